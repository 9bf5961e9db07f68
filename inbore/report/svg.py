"""Small vector drawings, for the one page that cannot wait for matplotlib: it takes as long as the cleaning itself."""

import base64
import math
import struct
import zlib
from typing import NamedTuple

import numpy as np
from markupsafe import Markup, escape

from inbore.core.types import Array
from inbore.dsp.display import round_up

INK, GREY, FAINT, BLUE, RED, GREEN = "#1c2430", "#8a94a3", "#e4e8ee", "#1f6fb5", "#c8372d", "#2e8b57"
AMBER = "#d98a00"
WIDTH, LEFT = 1100, 90
"""The width in pixels of a figure, and of its margin for labels."""
_LABEL_PX = 70  # between the numbers of an axis
_SLACK = 1e-9


class Drawing:
    """x runs right and y down. Keyword arguments are SVG attributes, with `_` for `-`; all text is escaped."""

    def __init__(self, width: float, height: float, label: str) -> None:
        self._size, self._label, self._parts = (width, height), label, list[str]()

    def add(self, tag: str, content: str = "", /, **attributes: float | str) -> None:
        spelled = {name: value if isinstance(value, str) else f"{value:.5g}" for name, value in attributes.items()}
        pairs = " ".join(f'{name.replace("_", "-")}="{escape(value)}"' for name, value in spelled.items())
        self._parts.append(f"<{tag} {pairs}>{escape(content)}</{tag}>")

    def text(self, x: float, y: float, text: str, anchor: str = "middle", fill: str = INK, **more: float | str) -> None:
        self.add("text", text, x=x, y=y + 4, text_anchor=anchor, fill=fill, **more)

    def line(self, x: Array | list[float], y: Array | list[float], stroke: str = INK, **more: float | str) -> None:
        """Add a polyline, broken where `y` is NaN."""
        known = np.isfinite(y)
        moves = np.where(np.concatenate(([False], known[:-1])), " %d %d", "M%d %d")[known]
        tenths = np.rint(10 * np.column_stack([x, y])[known]).astype(int)  # whole numbers are written much faster
        style = {"fill": "none", "stroke": stroke, "stroke_linejoin": "round", "vector_effect": "non-scaling-stroke"}
        path = "".join(moves.tolist()) % tuple(tenths.ravel().tolist())
        self.add("path", d=path, transform="scale(0.1)", **style | more)

    def rect(self, x: float, y: float, width: float, height: float, fill: str, **more: float | str) -> None:
        self.add("rect", x=x, y=y, width=width, height=height, fill=fill, **more)

    def image(self, x: float, y: float, size: float, rgba: Array) -> None:
        self.add("image", x=x, y=y, width=size, height=size, href="data:image/png;base64," + _png(rgba))

    def __html__(self) -> Markup:
        opening = '<svg viewBox="0 0 {0} {1}" width="{0}" role="img" aria-label="{2}" font-size="12">'
        return Markup(opening).format(*self._size, self._label) + Markup("".join(self._parts) + "</svg>")


class Figure(NamedTuple):
    drawing: Drawing
    caption: str


def _png(rgba: Array) -> str:
    def chunk(name: bytes, content: bytes) -> bytes:
        return struct.pack(">I", len(content)) + name + content + struct.pack(">I", zlib.crc32(name + content))

    rows = np.pad(rgba.astype(np.uint8).reshape(len(rgba), -1), ((0, 0), (1, 0)))  # each begins with filter type 0
    header = struct.pack(">IIBBBBB", rgba.shape[1], rgba.shape[0], 8, 6, 0, 0, 0)
    content = chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(rows.tobytes())) + chunk(b"IEND", b"")
    return base64.b64encode(b"\x89PNG\r\n\x1a\n" + content).decode("ascii")


def x_axis(drawing: Drawing, left: float, right: float, y: float, span: tuple[float, float], unit: str) -> None:
    low, high = span
    step = round_up((high - low) * _LABEL_PX / (right - left))
    drawing.line([left, right], [y, y], GREY)
    for value in np.arange(math.ceil(low / step - _SLACK), math.floor(high / step + _SLACK) + 1) * step:
        x = left + (value - low) / (high - low) * (right - left)
        drawing.line([x, x], [y, y + 4], GREY)
        drawing.text(x, y + 13, f"{value + 0:g}")
    drawing.text((left + right) / 2, y + 29, unit)
