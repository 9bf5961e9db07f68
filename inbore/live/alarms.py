"""What is wrong at present, in words for the operator. Alarms go by kind, so one whose figures change stays one."""

import time
from collections.abc import Mapping
from typing import Any

from inbore.live import disk
from inbore.live.part import Part

SILENCE_S = 1.0
"""Longer than any connector's chunk, and short enough to show within 2 s."""
BEHIND_S = 2.0
"""Several times what the stages hold back."""
SHOWN_S = 10.0
"""Long enough to be read, for an alarm about something that is already over."""
NAMED_CHANNELS = 8
"""What fits into one line beside the remedy."""


def recording_alarms(part: Part, silence_s: float, disk_left_s: float) -> dict[str, str]:
    track, alarms = part.track, {}
    if track.error:
        alarms["disk"] = (
            f"NOT SAVING: {track.error.strerror or track.error}. Free space on the disk of {track.folder} now; "
            "the signal waits in memory for a short while."
        )
    elif disk_left_s < disk.LOW_S:
        alarms["space"] = f"DISK NEARLY FULL: about {disk_left_s / 60:.0f} min left. Free some space now."
    if silence_s > SILENCE_S and track.writing_s > silence_s / 2:
        alarms["slow disk"] = f"DISK BUSY for {track.writing_s:.0f} s. Stop other programs that use it."
    elif silence_s > SILENCE_S:
        alarms["silence"] = f"NO SIGNAL for {silence_s:.0f} s. Check the amplifier and its program."
    if track.losses:
        loss = track.losses[-1]
        if track.received_s < loss["onset_s"] + loss["duration_s"] + SHOWN_S:
            alarms[f"loss {len(track.losses)}"] = (
                f"GAP of {loss['duration_s']:.4g} s at {loss['onset_s']:.1f} s: {loss['cause']}."
            )
    if part.results.raw_only:
        alarms["raw only"] = "Only the raw signal is being saved, to make the free space last."
    if part.monitor_lost:
        alarms["monitor"] = "The monitor window is gone. The recording goes on; end it with Ctrl-C."
    return alarms


def cleaning_alarms(part: Part) -> dict[str, str]:
    cleaning, alarms = part.cleaning, {}
    if cleaning.failure:
        return {"cleaning": f"CLEANING STOPPED ({cleaning.failure}). The raw recording goes on. Watch for seizures."}
    if cleaning.recovering or time.monotonic() - cleaning.recovered_at_s < SHOWN_S:
        share = (cleaning.position or 0) / max(part.track.saved, 1)
        state = (
            f"Catching up, {share:.0%}: watch for seizures yourself." if cleaning.recovering else "It has caught up."
        )
        alarms[f"restart {len(cleaning.restarts)}"] = (
            f"CLEANING RESTARTED ({cleaning.restarts[-1]}). The recording is whole. {state}"
        )
        if cleaning.skipped:
            alarms[f"skip {len(cleaning.skipped)}"] = f"NOT CLEANED, but in the raw file: {cleaning.skipped[-1]}."
    elif part.falling_behind(BEHIND_S):
        alarms["behind"] = f"CLEANING IS {part.behind_s:.0f} s BEHIND. The raw recording goes on."
    return alarms


def cautions(status: Mapping[str, Any]) -> list[str]:
    """What the pipeline's status asks of the operator, short of an alarm."""
    lines, saturating = [], status.get("saturating", [])
    if saturating:
        lines.append(
            f"Saturating while scanning: {_named(saturating)}. Between runs, widen the amplifier's range or lower its "
            "low-pass, and shorten these leads."
        )
    if bad := [label for label in status.get("bad_channels", ()) if label not in saturating]:
        lines.append(f"Bad channels, left out: {_named(bad)}. Check these electrodes and their leads.")
    return [*lines, *status.get("cautions", ())]


def _named(labels: list[str]) -> str:
    more = len(labels) - NAMED_CHANNELS
    return ", ".join(labels[:NAMED_CHANNELS]) + (f" and {more} more" if more > 0 else "")
