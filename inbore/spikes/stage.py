"""The pipeline's last stage: it marks spikes, seizures and focal activity, and leaves the signal as it is."""

from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from inbore.core.block import GAP, Block, Stage
from inbore.core.settings import Settings
from inbore.core.types import Channel, Event, Layout
from inbore.spikes.background import Background
from inbore.spikes.channels import BadChannels, named_channels
from inbore.spikes.detector import Detector
from inbore.spikes.dipole import FEWEST_ELECTRODES
from inbore.spikes.events import EventBuilder
from inbore.spikes.focal import FocalRule
from inbore.spikes.montage import Cap, Montage
from inbore.spikes.resampling import RATE_HZ, Resampler, Samples
from inbore.spikes.templates import Template

_LEAST_SEARCHED = 0.5  # of the recording; under this, the user is told


class SpikeStage(Stage):
    def __init__(self, layout: Layout, settings: Settings, templates: Sequence[Template] = ()) -> None:
        self._layout = layout
        self._settings = settings
        self._templates = tuple(templates)
        self._enabled = settings.spikes != "off"
        self._cap = Cap(layout, settings)
        channels = len(self._cap.labels)
        self._bad_channels = BadChannels(named_channels(layout, settings.bad_channels))
        self._montage = Montage(self._cap, ~self._bad_channels.bad)
        maps = [template.map_uv for template in self._templates]
        self._background = Background(np.reshape(maps, (len(maps), channels)))
        self.rewind()

    def rewind(self) -> None:
        channels = len(self._cap.labels)
        self._resampler = Resampler(self._layout.rate_hz, self._cap.columns)
        self._detector = Detector(self._background, self._templates, self._settings.sensitivity)
        self._focal = FocalRule(channels)
        self._events = EventBuilder(self._cap.labels)
        self._second: list[Samples] = []
        self._samples = 0
        self._searched_by_second = array("q", [0])
        self._ever_bad = self._bad_channels.excluded.copy()

    def warm_up(self) -> None:
        """Load every compiled kernel, by finding a made-up spike with a stage of its own."""
        labels = [f"{row}{number}" for row in ("F", "FC", "CP", "P") for number in (3, 4, 5, 6)]
        stage = SpikeStage(Layout(tuple(map(Channel, labels)), RATE_HZ), Settings())
        data = np.random.default_rng(0).normal(0, 2, (6 * RATE_HZ, len(labels)))
        data[5 * RATE_HZ : 5 * RATE_HZ + 16, ::2] -= 100 * np.hanning(16)[:, None]
        block = Block.plain(0, data)
        block.flags[0] = GAP
        stage.process(block)

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        if not len(block) or not self._cap.labels:
            return block, []
        return block, self._search(self._resampler.push(block))

    def finish(self) -> tuple[None, list[Event]]:
        events = self._search(self._resampler.flush())
        events += self._events.finish(self._focal.finish(), self._samples / RATE_HZ)
        return None, events

    def _search(self, samples: Samples | None) -> list[Event]:
        """Run the detectors. Channels and background change only at whole seconds, so that chunking cannot matter."""
        events: list[Event] = []
        while samples is not None and len(samples.data):
            piece, samples = samples.split(RATE_HZ - self._samples % RATE_HZ)
            self._samples += len(piece.data)
            self._second.append(piece)
            if self._enabled:
                placed = self._montage.placed
                detections = self._focal.push(piece.data, piece.usable(placed), placed, self._montage.fit)
                events += self._events.add_scored(self._detector.push(piece), self._detector.last_wave)
                events += self._events.add_focal(detections, self._detector.finder.decided)
            if self._samples % RATE_HZ == 0:
                events += self._end_second()
        return events

    def _end_second(self) -> list[Event]:
        second, self._second = Samples.join(self._second), []
        self._bad_channels.update(second)
        self._ever_bad |= self._bad_channels.lasting
        if not self._enabled:
            return []
        self._searched_by_second.append(self._detector.finder.searched)
        if not self._events.seizures.ongoing:
            self._detector.finder.update_background(~self._bad_channels.bad)
        good = self._background.known(~self._bad_channels.bad)
        if not np.array_equal(good, self._montage.good):
            self._montage = Montage(self._cap, good)
        self._background.update(self._montage, self._samples)
        return self._events.add_second(second, self._samples // RATE_HZ, self._montage)

    @property
    def _searched_s(self) -> float:
        """Outside seizures."""
        searched, so_far = self._detector.finder.searched, self._searched_by_second
        for span_s in self._events.seizures.spans_s:
            first, last = (so_far[min(round(time_s), len(so_far) - 1)] for time_s in span_s)
            searched -= last - first
        return searched / RATE_HZ

    def status(self) -> dict[str, Any]:
        return {
            "bad_channels": [self._cap.labels[channel] for channel in np.flatnonzero(self._bad_channels.lasting)],
            "spike_types": self._events.types.describe(self._searched_s),
            "seizure": self._events.seizures.status(),
        }

    def summary(self) -> dict[str, Any]:
        bad = [self._cap.labels[channel] for channel in np.flatnonzero(self._ever_bad)]
        types = self._events.types.describe(self._searched_s)
        spikes = {
            "enabled": self._enabled,
            "count": self._events.types.count,
            "focal_count": self._events.focal_count,
            "burst_count": self._events.bursts.count,
            "seizure_count": len(self._events.seizures.spans_s),
            "searched_s": round(self._searched_s, 2),
            "sensitivity": self._settings.sensitivity,
            "head": self._cap.head.name if self._cap.head else None,
            "templates": len(self._templates),
            "types": [kind | {"average": kind["average"].astype(float).round(2).tolist()} for kind in types],
            "regions": self._events.regions.describe(),
        }
        return {"spikes": spikes, "bad_channels": bad, "warnings": self._warnings(bad) if self._enabled else []}

    def _warnings(self, bad: list[str]) -> list[str]:
        warnings = list(self._cap.warnings)
        if self._cap.sphere is None:
            warnings.append(
                f"Fewer than {FEWEST_ELECTRODES} electrodes have known positions, so spikes are detected without "
                "dipoles, and there are no focal events. Give positions with --electrodes."
            )
        if bad:
            warnings.append(f"Left out of spike detection, for some or all of the time: {', '.join(bad)}.")
        seconds, searched_s = self._samples / RATE_HZ, self._detector.finder.searched / RATE_HZ
        if searched_s < _LEAST_SEARCHED * seconds:
            warnings.append(
                f"Only {searched_s:.0f} of {seconds:.0f} s could be searched for spikes. "
                "The rest was warm-up, or is marked bad."
            )
        return warnings
