"""Trying what a session needs, before the patient comes. What would stop it raises `InputError`, with the remedy."""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from inbore.core.errors import InputError
from inbore.core.settings import Settings
from inbore.core.types import Array, Channel, Chunk, Layout
from inbore.files.durable import sync_file
from inbore.live import disk
from inbore.live.alarms import cautions
from inbore.live.intake import READ_TIMEOUT_S
from inbore.live.sound import TUNES, play_alarm
from inbore.live.watcher import check_images_ready
from inbore.monitor import link
from inbore.session.folder import nearest_existing
from inbore.stream.source import Gap, Item, Notice, Samples, Source

if TYPE_CHECKING:
    from inbore.pipeline.processor import Processor

LISTEN_S = 3.0
"""Of signal: enough to show a flat or railed channel, a wrong unit and a wrong rate."""
TIMEOUT_S = 10.0
"""For that much to arrive."""
WRITTEN_S = 2.0
"""How much of a session is written to try the disk."""
LEAST_DISK_SPEED = 2.0
"""Times what a session writes, so that the cleaning can catch up too."""
SMALLEST_SCREEN_PX = (1280, 720)
"""Below this the status line no longer fits."""
_USUAL_SITES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
STAND_IN = Layout((*map(Channel, _USUAL_SITES.split()), Channel("ECG", "ecg")), 5000.0)
"""For compiling, where no stream tells the real layout."""
USUAL = Layout(tuple(Channel(f"E{number}") for number in range(64)), 5000.0)
"""For judging the disk, likewise."""


class CheckResult(NamedTuple):
    found: str
    warnings: list[str]


class Readiness:
    """The stream comes first, since the other checks use its channels and its samples."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._layout: Layout | None = None
        self._signal: Array | None = None

    def stream(self, source: Source) -> CheckResult:
        self._layout = layout = source.layout
        items = _listen(source)
        pieces = [
            item.data for item in items if isinstance(item, Samples) and item.data.shape[1] == len(layout.channels)
        ]
        received_s = sum(map(len, pieces)) / layout.rate_hz
        if received_s < LISTEN_S:
            raise InputError(
                f"{source.origin} sent {received_s:.1f} s of signal in {TIMEOUT_S:g} s. "
                "Check that the amplifier is on, and that its program is acquiring."
            )
        self._signal = np.concatenate(pieces)
        warnings = [item.text for item in items if isinstance(item, Notice)]
        if lost := sum(item.samples for item in items if isinstance(item, Gap)):
            warnings.append(f"{lost} samples were lost meanwhile. Check the cable, and the sending computer's load.")
        if not len(layout.indices("ecg")) and self._settings.ecg is None:
            warnings.append(
                "No channel is named as an ECG, so heartbeats come from the EEG. Name one with --ecg LABEL."
            )
        return CheckResult(source.origin, warnings)

    def filters(self, warm_up: Callable[[Layout, Settings], "Processor"]) -> CheckResult:
        if self._layout is None or self._signal is None:
            warm_up(STAND_IN, Settings())
            return CheckResult("Compiled. Settings and channels are tried only with a stream.", [])
        processor = warm_up(self._layout, self._settings)
        processor.process(Chunk(self._signal))
        return CheckResult(f"Compiled, and tried on {LISTEN_S:g} s of the stream.", cautions(processor.status()))

    def disk(self, folder: Path) -> CheckResult:
        layout = self._layout or USUAL
        warnings = list(filter(None, [disk.check_space(folder, layout, None)]))
        if (speed := _writing_speed(folder, layout)) < LEAST_DISK_SPEED:
            warnings.append(f"It writes only {speed:.1f} times as fast as a session needs. Record to a local disk.")
        hours = disk.free_bytes(folder) / disk.bytes_per_second(layout) / 3600
        size = f"{len(layout.channels)} channels at {layout.rate_hz:g} Hz"
        return CheckResult(f"{folder.absolute().parent} has room for {hours:.1f} h of {size}.", warnings)

    def display(self) -> CheckResult:
        size = link.try_display() if link.display_available() else None
        if size is None:
            raise InputError("No window can be opened. Run this at the console's own screen, or give --headless.")
        small = any(have < need for have, need in zip(size, SMALLEST_SCREEN_PX, strict=True))
        return CheckResult(f"{size[0]} × {size[1]} pixels.", ["The monitor needs a larger screen."] if small else [])

    def sound(self) -> CheckResult:
        if all(map(play_alarm, TUNES)):
            return CheckResult("A seizure's alarm, then a fault's. If you heard neither, turn up the loudspeaker.", [])
        return CheckResult("", ["The alarms cannot be played, so a seizure may be silent. Connect a loudspeaker."])

    def images(self, folder: Path) -> CheckResult:
        check_images_ready(folder)
        return CheckResult(f"{folder} can be read.", [])


def _listen(source: Source) -> list[Item]:
    items: list[Item] = []
    deadline_s, missing = time.monotonic() + TIMEOUT_S, source.layout.samples(LISTEN_S)
    try:
        while missing > 0 and time.monotonic() < deadline_s:
            new = source.read(READ_TIMEOUT_S)
            missing -= sum(len(item.data) for item in new if isinstance(item, Samples))
            items += new
    finally:
        items += source.close()
    return items


def _writing_speed(folder: Path, layout: Layout) -> float:
    """The disk's writing speed, as a multiple of what a session needs."""
    place, content = nearest_existing(folder), os.urandom(round(WRITTEN_S * disk.bytes_per_second(layout)))
    try:
        with tempfile.TemporaryFile(dir=place, buffering=0) as file:
            start_s = time.perf_counter()
            file.write(content)
            sync_file(file)
            return WRITTEN_S / (time.perf_counter() - start_s)
    except OSError as error:
        raise InputError(
            f"Cannot write in {place}: {error.strerror}. Give --out a place where you may write."
        ) from None
