"""One view of a recording, whatever its format."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from inbore.core import limits
from inbore.core.channels import Declared, describe
from inbore.core.errors import InputError
from inbore.core.settings import Settings
from inbore.core.strings import one_line
from inbore.core.triggers import TriggerDecoder
from inbore.core.types import Array, Chunk, Layout, Marker
from inbore.core.units import (
    MICROVOLTS,
    VOLTS_RANGE,
    eeg_size_uv,
    microvolts_per,
    scale_warning,
    slow_size_uv,
    thousandfold_warning,
)
from inbore.stream.dialects import MARKER_NUMBERS

VALUES_PER_PIECE = 2**19
"""Values read at once: few enough to stay in the processor's cache, and enough to make Python's share small."""
_SCALE_PROBES, _PROBE_S = 7, 0.5  # spread over the recording, and quick to read
_SAME_TRIGGER_S = 0.005  # a marker and the code that it stands for may be a sample or two apart
_FEW_CODES, _SAMPLES_PER_CODE = 1000, 8  # a channel with more codes than both allow is a signal or a counter


@dataclass(frozen=True)
class Stored:
    """A recording as its format's reader finds it."""

    channels: Sequence[Declared]
    rate_hz: float
    samples: int
    read: Callable[[int, int], Array]
    """(samples, channels) stored values from `start` up to `stop`, both within the recording."""
    markers: Sequence[Marker] = ()
    notes: list[str] = field(default_factory=list)
    started: datetime | None = None
    has_triggers: bool = False
    """The markers already include those of any trigger channel."""
    written_by_inbore: bool = False
    """If so, the units are right, and the markers include those of any trigger channel."""
    bad_channels: Sequence[str] = ()


@dataclass(frozen=True)
class Recording:
    layout: Layout
    samples: int
    read: Callable[[int, int], Array]
    """(samples, channels) float32 µV from `start` up to `stop`, cut to the recording; NaN rows in gaps."""
    markers: tuple[Marker, ...] = ()
    """In order of time."""
    notes: tuple[str, ...] = ()
    """Sentences for the user on what had to be mended or assumed."""
    started: datetime | None = None
    path: Path | None = None
    bad_channels: tuple[str, ...] = ()
    """The labels of the channels that the file itself calls bad."""

    @property
    def duration_s(self) -> float:
        return self.samples / self.layout.rate_hz

    @property
    def chunk_samples(self) -> int:
        return VALUES_PER_PIECE // len(self.layout.channels)

    def chunks(self, size: int | None = None) -> Iterator[Chunk]:
        """The whole recording in chunks of `size` samples, each with the markers that fall in it."""
        size = size or self.chunk_samples
        positions = np.array([marker.sample for marker in self.markers], np.int64)
        for start in range(0, self.samples, size):
            first, last = np.searchsorted(positions, (start, start + size))
            yield Chunk(self.read(start, start + size), self.markers[first:last])


def interpret(stored: Stored, settings: Settings, path: Path | None = None) -> Recording:
    """Scale a recording to µV, classify its channels, collect its markers; refuse an amplitude that belies its unit."""
    layout, gains, notes = describe(stored.channels, stored.rate_hz, settings)
    notes = [*stored.notes, *notes]
    signal = _scaled(stored, layout, gains)
    size_uv, slow_uv = (None, None) if stored.written_by_inbore else _sizes_uv(signal)
    unit = settings.unit or stored.channels[layout.indices("eeg")[0]].unit or MICROVOLTS
    if size_uv and not settings.unit and VOLTS_RANGE[0] < size_uv < VOLTS_RANGE[1]:
        notes.append(f"The EEG varies by only {size_uv:.2g}, so it is read as volts, not µV. If not so, give --unit.")
        gains[layout.electrical] *= 1e6
        layout = replace(
            layout, channels=tuple(replace(c, rail_uv=c.rail_uv and c.rail_uv * 1e6) for c in layout.channels)
        )
        signal = _scaled(stored, layout, gains)
    elif warning := scale_warning(size_uv):
        if not settings.unit:
            raise InputError(warning)
        notes.append(warning)
    elif warning := thousandfold_warning(slow_uv, unit):
        # A file in µV is more likely to be right, and to have been recorded with the cap off.
        if not settings.unit and (microvolts_per(unit) or 1) > 1:
            raise InputError(f"{warning} If they are right, give --unit {unit}.")
        notes.append(warning)
    markers = [_sanitised(marker, stored.samples) for marker in stored.markers]
    inside = sorted((m for m in markers if 0 <= m.sample < stored.samples), key=lambda marker: marker.sample)
    if outside := len(markers) - len(inside):
        notes.append(f"Markers that lie outside the signal are left out: {outside}.")
    if not (stored.written_by_inbore or stored.has_triggers):
        inside = _with_triggers(signal, inside, notes)
    limits.check_marker_count(len(inside))
    pairs = zip(stored.channels, layout.labels, strict=True)
    bad = tuple(label for declared, label in pairs if declared.label in stored.bad_channels)
    return Recording(layout, signal.samples, signal.read, tuple(inside), tuple(notes), stored.started, path, bad)


def _sanitised(marker: Marker, samples: int) -> Marker:
    """The marker with its text as one short line, and its bad stretch cut to the recording."""
    text = one_line(marker.text)[: limits.MAX_MARKER_CHARACTERS]
    start, stop = max(marker.sample, 0), min(marker.sample + marker.bad_samples, samples)
    return Marker(start, text, stop - start) if stop > start else Marker(marker.sample, text)


def _scaled(stored: Stored, layout: Layout, gains: Array) -> Recording:
    def read(start: int, stop: int) -> Array:
        start, stop = int(max(start, 0)), int(min(stop, stored.samples))
        if stop <= start:
            return np.empty((0, len(gains)), np.float32)
        with np.errstate(over="ignore", invalid="ignore"):  # a damaged value becomes infinite, and is marked later
            return np.ascontiguousarray(stored.read(start, stop) * gains, np.float32)

    return Recording(layout, stored.samples, read)


def _sizes_uv(signal: Recording) -> tuple[float | None, float | None]:
    """The typical amplitudes of the EEG and of its slow waves, from a few short probes."""
    eeg, length = signal.layout.indices("eeg"), signal.layout.samples(_PROBE_S)
    starts = np.linspace(0, max(signal.samples - length, 0), _SCALE_PROBES).astype(int)
    probes = [signal.read(start, start + length)[:, eeg] for start in starts]
    slow_sizes = (slow_size_uv(probe, signal.layout.rate_hz) for probe in probes)
    return _second_smallest(map(eeg_size_uv, probes)), _second_smallest(slow_sizes)


def _second_smallest(sizes: Iterable[float | None]) -> float | None:
    """A robust minimum: the scanner may be on for most probes, and the amplifier not yet on for one."""
    known = sorted(filter(None, sizes))
    return known[min(1, len(known) - 1)] if known else None


def _with_triggers(signal: Recording, markers: list[Marker], notes: list[str]) -> list[Marker]:
    """Add the codes of the trigger channels, except where a marker already stands for them."""
    columns = (i for i in signal.layout.indices("trigger") if signal.layout.labels[i] != MARKER_NUMBERS)
    decoders = {column: TriggerDecoder() for column in columns}
    found: dict[int, list[Marker]] = {column: [] for column in decoders}
    start = 0
    for chunk in signal.chunks() if decoders else ():
        for column, decoder in list(decoders.items()):
            found[column] += decoder.decode(start, chunk.data[:, column])
            if len(found[column]) > max(_FEW_CODES, (start + len(chunk.data)) / _SAMPLES_PER_CODE):
                notes.append(f"{signal.layout.labels[column]} changes too often to be a trigger, and gives no markers.")
                del decoders[column], found[column]
        start += len(chunk.data)
    reach = signal.layout.samples(_SAME_TRIGGER_S)
    for codes in found.values():
        taken = np.array([marker.sample for marker in markers], np.int64)
        new = [
            c for c in codes if taken.searchsorted(c.sample - reach) == taken.searchsorted(c.sample + reach, "right")
        ]
        markers = sorted(markers + new, key=lambda marker: marker.sample)
    return markers
