"""Writing a set as the samples arrive."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np

from inbore.core.types import Array, Layout, Marker
from inbore.core.units import MICROVOLTS
from inbore.files.brainvision.header import header_text
from inbore.files.brainvision.markers import marker_line, opening_text
from inbore.files.durable import AppendOnlyFile


class BrainVisionWriter:
    """A set that opens at every moment: the header is whole from the start, and samples precede their markers.

    Samples are stored as float32 µV, or with `resolution_uv` as 16-bit counts of that size. No file is overwritten.
    """

    def __init__(
        self, path: Path, layout: Layout, *, started: datetime | None = None, resolution_uv: float | None = None
    ) -> None:
        self.samples = 0
        """The number of samples stored."""
        self._channels, self._marker_count = len(layout.channels), 1
        steps = [resolution_uv if channel.unit == MICROVOLTS else 1 for channel in layout.channels]
        self._steps = np.array(steps, np.float32) if resolution_uv else None
        with ExitStack() as files:
            paths = (path.with_suffix(suffix) for suffix in (".vhdr", ".vmrk", ".eeg"))
            header, self._markers, self._data = (files.enter_context(closing(AppendOnlyFile(each))) for each in paths)
            header.append(header_text(path.stem, layout, resolution_uv).encode())
            header.sync()
            header.close()
            self._markers.append(opening_text(path.stem, started).encode())
            self._files = files.pop_all()

    def write(self, data: Array, markers: Sequence[Marker] = (), lengths: Sequence[int] = ()) -> None:
        """Add (samples, channels) µV, and markers that count from the set's first sample and span `lengths` samples.

        On a full disk this raises OSError and leaves the set as it was, so the call can be repeated.
        """
        if len(data) and data.shape[1:] != (self._channels,):
            raise ValueError(f"expected (samples, {self._channels}), got {data.shape}")
        spans = zip(markers, lengths or [1] * len(markers), strict=True)
        lines = "".join(marker_line(number, *span) for number, span in enumerate(spans, self._marker_count + 1))
        size = self._data.size
        if len(data):
            self._data.append(self._frames(data).reshape(-1).view(np.uint8).data)
        try:
            self._markers.append(lines.encode())
        except OSError:
            self._data.cut(size)
            raise
        self.samples += len(data)
        self._marker_count += len(markers)

    def _frames(self, data: Array) -> Array:
        if self._steps is None:
            return np.ascontiguousarray(data, "<f4")
        return np.ascontiguousarray(np.rint(np.nan_to_num(data) / self._steps).clip(-32768, 32767), "<i2")

    def sync(self) -> None:
        """Wait until what was written would outlive a power cut."""
        self._data.sync()
        self._markers.sync()

    def close(self) -> None:
        self._files.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
