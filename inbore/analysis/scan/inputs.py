"""The average spikes to scan, each with background to match: from a session, or from an MNE evoked file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from inbore.analysis.scan.noise import BLOCK_S, FOLDS, Background
from inbore.core.errors import InputError
from inbore.core.progress import Progress
from inbore.core.types import Array, Channel, Layout
from inbore.files.pieces import library_errors
from inbore.head.electrodes import Electrodes, locate
from inbore.session import averages
from inbore.session.averages import Average, Averager, average_to_match, band_limited
from inbore.session.reader import read_session

FEWEST_SPIKES = 5  # one artifact among fewer would rule their average
_SHORTEST_BACKGROUND_S = FOLDS * averages.PIECE_S
_SHORTEST_UNAVERAGED_S, _AMPLE_UNAVERAGED_S = 15.0, 60.0
"""Short backgrounds often lack the blinks and twitches that the spikes' average holds."""
_VALUES_PER_CHANNEL = 5
"""Independent background values for each channel; with fewer, the covariance's smallest variances are chance."""
_NEAR_ZERO_S = 0.1  # a mark at a spike's onset is this near to its peak
_UV_PER_VOLT = 1e6


@dataclass(frozen=True)
class SpikeType:
    name: str
    """Safe in a file's name."""
    title: str
    cluster: int | None
    average: Average
    background: Background
    background_s: float
    generalised: bool = False


def background_needed_s(channels: int) -> float:
    return max(_SHORTEST_BACKGROUND_S, np.ceil(_VALUES_PER_CHANNEL * channels / (2 * averages.BAND_HZ[1])))


def open_input(path: Path, positions: str | None) -> "_SessionSpikes | _EvokedFile":
    """Open an input and find its electrodes. The head model may lack some, so averaging waits for `types`.

    That returns at least one type, the largest first.
    """
    if path.is_file() and path.name.lower().endswith((".fif", ".fif.gz")):
        return _EvokedFile(path, positions)
    return _SessionSpikes(path, positions)


class _SessionSpikes:
    def __init__(self, path: Path, positions: str | None) -> None:
        self.warnings: list[str] = []
        self._session = read_session(path)
        self._times_s = averages.spike_types(self._session)
        self.electrodes = averages.good_electrodes(self._session, positions)
        self.head = self._session.settings.head
        if (most := max(map(len, self._times_s.values()), default=0)) < FEWEST_SPIKES:
            raise InputError(
                f"A scan needs {FEWEST_SPIKES} spikes of one type, and {path} has {most}. Mark more with "
                "`inbore review`, or clean again with a higher --sensitivity."
            )
        if not self._session.complete:
            self.warnings.append("The session is unfinished: its last spikes may be missing.")
        if bad := self._session.bad_channels():
            self.warnings.append(f"Bad channels were left out: {', '.join(bad)}.")

    def types(self, electrodes: Electrodes, seed: int, progress: Progress) -> list[SpikeType]:
        averager = Averager(self._session, electrodes.columns, progress)
        pieces, needed_s = averager.spike_free(), max(background_needed_s(len(electrodes)), _SHORTEST_UNAVERAGED_S)
        if (background_s := len(pieces) * averages.PIECE_S) < needed_s:
            raise InputError(
                f"{len(electrodes)} channels need {needed_s:g} s of trusted background away from the spikes, and the "
                f"session has {background_s:g} s. Record for longer, or reject false spikes with `inbore review`."
            )
        if background_s < _AMPLE_UNAVERAGED_S:
            self.warnings.append(
                f"With only {background_s:g} s of background, doubt a map whose F is near its threshold."
            )
        types, generalised = [], averages.generalised_types(self._session)
        for cluster, times_s in self._times_s.items():
            title = averages.type_title(cluster)
            average = averager.spikes(times_s)
            if average is None or average.count < FEWEST_SPIKES:
                usable = average.count if average else 0
                self.warnings.append(
                    f"{title}: not scanned, with {usable} usable spike(s) of the {FEWEST_SPIKES} needed."
                )
                continue
            if average.count < len(times_s):
                self.warnings.append(
                    f"{title}: {len(times_s) - average.count} spike(s) near untrusted EEG were left out."
                )
            rng = np.random.default_rng(seed)
            background = [average_to_match(pieces[fold::FOLDS], average.count, rng) for fold in range(FOLDS)]
            name = f"spike{cluster or ''}"
            types.append(SpikeType(name, title, cluster, average, background, background_s, cluster in generalised))
        if not types:
            raise InputError(
                f"A scan needs {FEWEST_SPIKES} spikes of one type clear of the stretches marked BAD, and no type has "
                "them. Clean again with --offline, which cleans the warm-up too, or record for longer."
            )
        return sorted(types, key=lambda kind: -kind.average.count)


class _EvokedFile:
    """An MNE evoked file. Each condition is one average spike; its background is what lies well before and after it."""

    def __init__(self, path: Path, positions: str | None) -> None:
        import mne

        self.head = "sphere"
        self.warnings: list[str] = []
        remedy = "Give a file of MNE's Evoked.save(), or a session that `inbore clean` made of a recording."
        with library_errors(path, remedy):
            found = mne.read_evokeds(path, proj=False, verbose="error")
        self._evokeds = sorted((one for one in found if one.kind == "average"), key=lambda one: -one.nave)
        if not self._evokeds:
            raise InputError(f"{path} holds no average. {remedy}")
        first = self._evokeds[0]
        channels = (
            Channel(
                name, "eeg" if kind == "eeg" and name not in first.info["bads"] else "other", position_mm=_place(ch)
            )
            for name, kind, ch in zip(first.ch_names, first.get_channel_types(), first.info["chs"], strict=True)
        )
        self.electrodes = locate(Layout(tuple(channels), first.info["sfreq"]), positions)

    def types(self, electrodes: Electrodes, seed: int, progress: Progress) -> list[SpikeType]:
        return [_from_evoked(evoked, number, electrodes) for number, evoked in enumerate(self._evokeds, 1)]


def _place(channel: dict[str, Any]) -> tuple[float, float, float] | None:
    x, y, z = (1e3 * channel["loc"][:3]).tolist()
    return (x, y, z) if np.linalg.norm((x, y, z)) > 0 else None


def _from_evoked(evoked: Any, number: int, electrodes: Electrodes) -> SpikeType:
    title, step = f"Average {number} ({evoked.comment or 'unnamed'})", averages.decimation_factor(evoked.info["sfreq"])
    rate_hz, values = evoked.info["sfreq"] / step, _UV_PER_VOLT * evoked.data[electrodes.columns].T
    if not np.isfinite(values).all() or not np.ptp(values, axis=0).any():
        raise InputError(
            f"{title} is flat or has missing values. Mark the channels at fault as bad, and save it again."
        )
    data = band_limited(values, evoked.info["sfreq"])[::step]
    peak = _peak(np.linalg.norm(data, axis=1), evoked.times[::step])
    start, stop = max(peak - round(averages.BEFORE_S * rate_hz), 0), peak + round(averages.AFTER_S * rate_hz) + 1

    # Pieces two blocks long, so that little is lost of a short baseline.
    rows, margin = round(2 * BLOCK_S * rate_hz), round(BLOCK_S * rate_hz)
    stretches = data[: max(start - margin, 0)], data[stop + 2 * margin :]
    pieces = np.concatenate([x[: len(x) // rows * rows].reshape(-1, rows, data.shape[1]) for x in stretches])
    background_s, needed_s = len(pieces) * rows / rate_hz, background_needed_s(len(electrodes))
    if background_s < needed_s:
        raise InputError(
            f"{len(electrodes)} channels need {needed_s:g} s of background, and {title} has {background_s:.1f} s away "
            f"from its spike. Average again from tmin=-{needed_s + 1:g}, over stretches free of other spikes."
        )
    average = Average(data[start:stop], rate_hz, peak - start, int(evoked.nave))
    return SpikeType(f"average{number}", title, None, average, np.array_split(pieces, FOLDS), background_s)


def _peak(strengths: Array, times_s: Array) -> int:
    """The strongest moment near time zero, where epochs put their event, unless one elsewhere is twice as strong."""
    near = np.where(np.abs(times_s) <= _NEAR_ZERO_S, strengths, 0)
    return int((near if near.max() > strengths.max() / 2 else strengths).argmax())
