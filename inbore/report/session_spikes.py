"""The session report's picture of one type of spike: its average, its scalp map and its dipole."""

from typing import Any

import numpy as np

from inbore.core.types import Array, Event
from inbore.head.electrodes import FEWEST, Electrodes
from inbore.head.scalp import interpolation
from inbore.head.silhouettes import reach_mm
from inbore.report.svg import BLUE, FAINT, GREY, INK, RED, WIDTH, Drawing, x_axis
from inbore.session.spike_types import SpikeType

_MOST_DOTS = 300  # more would hide each other
_MOST_CURVES = 64  # the largest; the others lie under them
_HEAD_PX = 80  # from a view's centre to its edge
_MOMENT_MM = 32
_NEGATIVE, _POSITIVE = (33, 102, 172), (178, 24, 43)
_THIN_PX, _THICK_PX, _DOT_PX = 0.6, 1.8, 1.5
_DOT_OPACITY = 0.4


def draw_type(kind: SpikeType, spikes: list[Event], electrodes: Electrodes, region: dict[str, Any] | None) -> Drawing:
    """Draw a type's average, scalp map and dipole. `region` is an entry of `session.json`."""
    drawing = Drawing(WIDTH, 240, f"Spike type {kind.cluster}")
    _average(drawing, kind)
    at_peak = dict(zip(kind.labels, kind.average[kind.peak], strict=True))
    known = electrodes.subset(np.array([label in at_peak for label in electrodes.labels], bool))
    if len(known) >= FEWEST:
        _scalp_map(drawing, known, np.array([at_peak[label] for label in known.labels]))
    if kind.position_mm and not kind.generalised:
        positions = [spike.position_mm for spike in spikes if spike.position_mm]
        dots_mm = np.array(positions[:: len(positions) // _MOST_DOTS + 1]).reshape(-1, 3)
        for index in range(len(kind.head.views)):
            _dipole(drawing, index, kind, dots_mm, region)
    return drawing


def _average(drawing: Drawing, kind: SpikeType) -> None:
    left, right, middle, reach, average = 60, 330, 112, 85, kind.average
    largest_uv = float(np.abs(average).max()) or 1
    x, heights = np.linspace(left, right, len(average)), middle + average / largest_uv * reach
    for column in np.argsort(-np.abs(average).max(axis=0))[:_MOST_CURVES]:
        drawing.line(x, heights[:, column], GREY, stroke_width=_THIN_PX)
    drawing.line(x, heights[:, kind.main_column], RED, stroke_width=_THICK_PX)
    count = f"the largest {_MOST_CURVES}" if len(kind.labels) > _MOST_CURVES else len(kind.labels)
    drawing.text((left + right) / 2, 8, f"Average, {count} channels; {kind.labels[kind.main_column]} in red")
    for sign in (-1, 1):
        drawing.text(left - 4, middle + sign * reach, f"{sign * largest_uv:+.0f} µV", "end")
    span_ms = (np.array([0, len(average) - 1]) - kind.peak) / kind.rate_hz * 1000
    x_axis(drawing, left, right, middle + reach + 6, (span_ms[0], span_ms[1]), "ms from the peak")


def _scalp_map(drawing: Drawing, electrodes: Electrodes, values: Array) -> None:
    x, y, half = 465, 118, 88
    grid, largest_uv = interpolation(electrodes, 96), float(np.abs(values).max()) or 1
    picture = grid.image(values / largest_uv)[::-1]
    strength = np.clip(np.abs(np.nan_to_num(picture)), 0, 1)[..., None]
    colours = 255 + strength * (np.where(picture[..., None] < 0, _NEGATIVE, _POSITIVE) - 255)
    drawing.image(x - half, y - half, 2 * half, np.dstack([colours, 255 * np.isfinite(picture)]))
    radius = half / grid.extent
    drawing.add("circle", cx=x, cy=y, r=radius, fill="none", stroke=INK)
    drawing.line([x - 9, x, x + 9], [y - radius, y - radius - 11, y - radius])
    for right, front in electrodes.flat():
        drawing.add("circle", cx=x + right * radius, cy=y - front * radius, r=_DOT_PX, fill=INK)
    drawing.text(x, 8, "At the peak")
    drawing.text(x, 222, f"blue −{largest_uv:.0f}, red +{largest_uv:.0f} µV")


def _dipole(drawing: Drawing, index: int, kind: SpikeType, dots_mm: Array, region: dict[str, Any] | None) -> None:
    view, pixels_per_mm = kind.head.views[index], _HEAD_PX / reach_mm(kind.head.views)
    centre = np.array([670 + 170 * index, 112])

    def placed(points_mm: Array) -> Array:
        return (centre + (points_mm - view.centre_mm) * (pixels_per_mm, -pixels_per_mm)).T

    def circle(at_mm: Any, radius: float, **style: float | str) -> None:
        x, y = placed(np.asarray(at_mm, float)[view.axes])
        drawing.add("circle", cx=x, cy=y, r=radius, **style)

    for line, colour in ((view.brain_mm, FAINT), *((line, GREY) for line in view.scalp_mm)):
        x, y = placed(line)
        drawing.line(x, y, colour)
    if region:
        circle(region["centre_mm"], region["radius_mm"] * pixels_per_mm, fill="none", stroke=BLUE, stroke_dasharray="3")
    for position_mm in dots_mm:
        circle(position_mm, _DOT_PX, fill=BLUE, opacity=_DOT_OPACITY)
    circle(kind.position_mm, 4, fill=RED)
    x, y = placed(kind.dipole_line_mm(_MOMENT_MM)[:, view.axes])
    drawing.line(x, y, RED, stroke_width=2)
    drawing.text(centre[0], 8, f"From the {view.seen_from}")
    drawing.text(centre[0] - 66, 200, view.sides[0], "start")
    drawing.text(centre[0] + 66, 200, view.sides[1], "end")
