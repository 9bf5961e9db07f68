"""Possible seizures: discharges that come fast for some seconds, or a rhythm that evolves."""

from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from inbore.core.types import Array, Event
from inbore.spikes.candidate import Candidate
from inbore.spikes.montage import Montage
from inbore.spikes.resampling import RATE_HZ, Samples
from inbore.spikes.rhythm import WINDOW_S, Rhythms, Wave, evolves, lasted_s

FAST_RUN = (3.0, 2.4)  # seconds and discharges a second: 2.5 Hz, less a margin for their timing
LONG_RUN = (10.0, 1.7)  # the same, where discharges were rare before
SPIKE_WAVE_HZ = (1.4, 6.0)  # under the rate of a fast run it is slow spike-and-wave, and must last as a long run
_SPIKY_SHARE = 0.5  # of the waves of such a rhythm: with a spike marked in so many, it is spike-and-wave
_GOING_ON_HZ = 1.5  # discharges that keep a seizure going, as it slows towards its end
_RARE_BEFORE = 0.25  # of that rate, in a span as long
_LONGEST_PAUSE_S = 1.0  # in a run, so that one discharge may be missed
_LAST_WAVE_S = 0.3  # the slow wave of the last discharge
_QUIET_S = 5  # with neither discharges nor the rhythm, after which a seizure is over
_BLIND_S = 15  # the same while the EEG is marked bad, as a seizure's own movements make it
_FADED = 0.2  # of the rhythm's largest size
_LEADING_SIZE, _MOST_LEADING = 0.6, 4  # of the largest channel; and how many are named
_REMEMBERED = 256


class _Discharge(NamedTuple):
    time_s: float
    map_uv: Array
    generalised: bool


@dataclass
class Seizure:
    onset_s: float
    end_s: float
    kind: str
    channels: list[str]
    largest_uv: float = 0.0
    quiet_s: float = 0.0


class Seizures:
    def __init__(self, labels: list[str]) -> None:
        self._labels = labels
        self._rhythms = Rhythms(len(labels))
        self._discharges: deque[_Discharge] = deque(maxlen=_REMEMBERED)
        self._last_end_s = 0.0
        self._watched_since_s = np.inf
        self.ongoing: Seizure | None = None
        self._all: list[Seizure] = []

    @property
    def spans_s(self) -> list[tuple[float, float]]:
        """The onset and the end of each, the ongoing one included."""
        return [(seizure.onset_s, seizure.end_s) for seizure in self._all]

    def add_discharge(self, candidate: Candidate, generalised: bool) -> None:
        time_s = candidate.sample / RATE_HZ
        self._discharges.append(_Discharge(time_s, candidate.montage.in_cap(candidate.values), generalised))
        run = self._run()
        if self.ongoing:
            if len(run) > 2 and self._is_fast(run, time_s - run[-3].time_s, _GOING_ON_HZ):
                self._prolong(self.ongoing, time_s + _LAST_WAVE_S)
        elif self._is_fast(run, *FAST_RUN) or (self._is_fast(run, *LONG_RUN) and self._was_rare(run[0].time_s)):
            self._begin_with_run(run)

    def add_second(self, samples: Samples, second: int, montage: Montage) -> list[Event]:
        """Take the second that ends now; return the seizure that is over, if any."""
        trusted = bool(samples.trusted.all())
        self._watched_since_s = min(self._watched_since_s, second) if trusted else np.inf
        tracks = self._rhythms.push(samples, second, montage)
        if seizure := self.ongoing:
            seizure.quiet_s += 1 if trusted else _QUIET_S / _BLIND_S
            size_uv = max((track[-1].size_uv for track in tracks if len(track) > 1), default=0)
            if size_uv > _FADED * seizure.largest_uv:
                seizure.largest_uv = max(seizure.largest_uv, size_uv)
                self._prolong(seizure, second - WINDOW_S / 2)
            return self.finish(second) if seizure.quiet_s >= _QUIET_S else []
        for track in tracks:
            if run := self._spikes_in(track):
                self._begin_with_run(run)
                break
            if evolves(track):
                self._begin_with_rhythm(track, montage)
                break
        return []

    def finish(self, now_s: float) -> list[Event]:
        seizure, self.ongoing = self.ongoing, None
        if seizure is None:
            return []
        self._last_end_s = min(seizure.end_s, now_s)
        self._discharges.clear()
        self._rhythms.forget()
        duration_s, extra = self._last_end_s - seizure.onset_s, {"channels": ",".join(seizure.channels)}
        return [Event("seizure", seizure.onset_s, duration_s, seizure.kind, seizure.channels[0], extra=extra)]

    def status(self) -> dict[str, Any] | None:
        seizure = self.ongoing
        return {"onset_s": seizure.onset_s, "kind": seizure.kind, "channels": seizure.channels} if seizure else None

    def _run(self) -> list[_Discharge]:
        """The latest discharges, back to the last pause."""
        discharges = list(self._discharges)
        pauses = np.flatnonzero(np.diff([discharge.time_s for discharge in discharges]) > _LONGEST_PAUSE_S)
        return discharges[pauses[-1] + 1 :] if len(pauses) else discharges

    @staticmethod
    def _is_fast(run: list[_Discharge], span_s: float, rate_hz: float) -> bool:
        """Whether the run has lasted this long, and its last stretch of that length has this rate."""
        ages_s = run[-1].time_s - np.array([discharge.time_s for discharge in reversed(run)])
        intervals = int(np.searchsorted(ages_s, span_s))
        return intervals < len(run) and bool(intervals >= rate_hz * ages_s[intervals])

    def _was_rare(self, onset_s: float) -> bool:
        """Whether discharges were rare before this onset. Periodic ones that were there all along are not a seizure."""
        span_s, rate_hz = LONG_RUN
        before = sum(onset_s - span_s < discharge.time_s < onset_s for discharge in self._discharges)
        return self._watched_since_s + 2 * span_s < onset_s and before < _RARE_BEFORE * rate_hz * span_s

    def _spikes_in(self, track: list[Wave]) -> list[_Discharge]:
        """The discharges that make this rhythm spike-and-wave, though too many were missed for a fast run."""
        wave, rate_hz = track[-1], sorted(wave.rate_hz for wave in track)[len(track) // 2]
        span_s = FAST_RUN[0] if rate_hz > FAST_RUN[1] else LONG_RUN[0]
        if lasted_s(track) < span_s or not SPIKE_WAVE_HZ[0] < rate_hz < SPIKE_WAVE_HZ[1]:
            return []
        run = [one for one in self._discharges if one.time_s > track[0].second - WINDOW_S]
        latest = [one for one in run if one.time_s > wave.second - span_s - 1]
        lasting = len(latest) > _SPIKY_SHARE * rate_hz * (span_s + 1) and run[-1].time_s - run[0].time_s >= span_s
        return run if lasting else []

    def _begin_with_run(self, run: list[_Discharge]) -> None:
        run = [one for one in run if one.time_s > run[-1].time_s - 2 * LONG_RUN[0]]
        widespread = sum(one.generalised for one in run) >= len(run) / 2
        self._begin(run[0].time_s, run[-1].time_s + _LAST_WAVE_S, widespread, [one.map_uv for one in run])

    def _begin_with_rhythm(self, track: list[Wave], montage: Montage) -> None:
        maps = [wave.montage.in_cap(wave.values) for wave in track]
        widespread = montage.scalp is not None and montage.scalp.is_generalised(np.array(maps)[:, montage.placed])
        self._begin(track[0].second - WINDOW_S, track[-1].second - WINDOW_S / 2, widespread, maps)

    def _begin(self, onset_s: float, end_s: float, widespread: bool, maps: list[Array]) -> None:
        sizes = np.linalg.norm(maps, axis=0)
        leading = [
            channel for channel in np.argsort(-sizes)[:_MOST_LEADING] if sizes[channel] >= _LEADING_SIZE * sizes.max()
        ]
        kind = "generalised" if widespread else "focal"
        self.ongoing = Seizure(
            float(max(onset_s, self._last_end_s)), end_s, kind, [self._labels[channel] for channel in leading]
        )
        self._all.append(self.ongoing)

    @staticmethod
    def _prolong(seizure: Seizure, end_s: float) -> None:
        seizure.end_s, seizure.quiet_s = max(seizure.end_s, end_s), 0
