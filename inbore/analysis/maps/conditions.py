"""From task markers to the stretches that each of two conditions lasts."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from inbore.core.errors import InputError
from inbore.core.types import Array, Event

_REST_NAMES = {"rest", "baseline", "control"}
_NOT_A_TASK = re.compile(r"(response/)?r128|newsegment.*|sync.*|scan(start|stop).*")
_OVERLONG = 2.0  # a block this many times its usual length has run into a pause
_ROUNDING_S = 1e-6
_LEAST_OF_VOLUMES = 0.8  # a marker of volumes comes about as often as they do
_SAME_PACE = 1.05  # and no slower, but for jitter


class Block(NamedTuple):
    condition: int
    """0 for rest, 1 for the task."""
    start_s: float
    stop_s: float


def task_markers(events: Sequence[Event]) -> Counter[str]:
    """Count each marker, apart from those of scanner and recorder."""
    volumes = np.array([event.onset_s for event in events if event.kind == "volume"])
    onsets: dict[str, list[float]] = {}
    for event in events:
        if event.kind == "marker" and event.value and not _NOT_A_TASK.fullmatch(_plain(event.value)):
            onsets.setdefault(event.value, []).append(event.onset_s)
    return Counter({text: len(times) for text, times in onsets.items() if not _marks_volumes(times, volumes)})


def named_conditions(markers: Counter[str]) -> tuple[str, str] | None:
    """Rest and task, where there are two markers and their names tell which is which."""
    rest = [text for text in markers if _plain(text).rpartition("/")[2] in _REST_NAMES]
    task = [text for text in markers if text not in rest]
    return (rest[0], task[0]) if len(rest) == len(task) == 1 else None


def listing(markers: Counter[str]) -> str:
    return ", ".join(f"'{text}' ({count}×)" for text, count in markers.most_common(12)) or "none"


def find_blocks(events: Sequence[Event], names: tuple[str, str], end_s: float, longest_s: float | None) -> list[Block]:
    """Split the time into blocks. A condition lasts until the next marker of either, and at most `longest_s`."""
    marks = sorted((onset_s, condition) for condition, name in enumerate(names) for onset_s in _onsets(events, name))
    if len({onset_s for onset_s, _ in marks}) <= len(set(marks)) / 2:
        raise InputError(f"'{names[0]}' and '{names[1]}' mark the same moments. Give the markers of two conditions.")
    starts, conditions = np.array(marks).T
    lengths = np.diff(starts, append=end_s)
    for condition in (0, 1) if longest_s is None else ():
        own = conditions == condition
        if len(closed := lengths[:-1][own[:-1]]):
            usual = np.median(closed)
            unbounded = own & ((lengths > _OVERLONG * usual) | (starts == starts[-1]))
            lengths[unbounded] = np.minimum(lengths[unbounded], usual)
    blocks: list[Block] = []
    for (start_s, condition), length_s in zip(marks, np.minimum(lengths, longest_s or np.inf).tolist(), strict=True):
        if blocks and blocks[-1].condition == condition and start_s - blocks[-1].stop_s < _ROUNDING_S:  # a paced task
            blocks[-1] = blocks[-1]._replace(stop_s=start_s + length_s)
        else:
            blocks.append(Block(condition, start_s, start_s + length_s))
    return blocks


def _onsets(events: Sequence[Event], name: str) -> list[float]:
    markers = [(_plain(event.value or ""), event.onset_s) for event in events if event.kind == "marker"]
    wanted = _plain(name)
    onsets = [onset_s for text, onset_s in markers if text == wanted]
    onsets = onsets or [onset_s for text, onset_s in markers if text.rpartition("/")[2] == wanted.rpartition("/")[2]]
    if not onsets:
        raise InputError(
            f"There is no marker '{name}'. Give --conditions two of these: {listing(task_markers(events))}."
        )
    return onsets


def _plain(text: str) -> str:
    """A marker's text in lower case without spaces. BrainVision pads its numbers: "S  1" is typed as S1."""
    return "".join(text.lower().split())


def _marks_volumes(onsets_s: list[float], volumes_s: Array) -> bool:
    if len(onsets_s) < _LEAST_OF_VOLUMES * len(volumes_s) or len(volumes_s) < 2:
        return False
    return bool(np.median(np.diff(onsets_s)) < _SAME_PACE * np.median(np.diff(volumes_s)))
