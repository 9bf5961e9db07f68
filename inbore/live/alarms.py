"""What is wrong at present, in words for the operator."""

from inbore.live import disk
from inbore.live.part import Part

SILENCE_S = 1.0
BEHIND_S = 2.0
LOSS_SHOWN_S = 10.0


def current_alarms(part: Part, silence_s: float, disk_left_s: float) -> dict[str, str]:
    """By kind, so that an alarm whose figures change stays one alarm."""
    track, cleaning = part.track, part.cleaning
    alarms = {}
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
        if track.received / track.layout.rate_hz < loss["onset_s"] + loss["duration_s"] + LOSS_SHOWN_S:
            alarms[f"loss {len(track.losses)}"] = (
                f"GAP of {loss['duration_s']:.4g} s at {loss['onset_s']:.1f} s: {loss['cause']}."
            )
    if cleaning.failure:
        alarms["cleaning"] = f"CLEANING STOPPED ({cleaning.failure}). The raw recording goes on."
    if part.results.raw_only:
        alarms["raw only"] = "Only the raw signal is being saved, to make the free space last."
    if part.falling_behind(BEHIND_S):
        alarms["behind"] = f"CLEANING IS {part.behind_s:.0f} s BEHIND. The raw recording goes on."
    if part.monitor_lost:
        alarms["monitor"] = "The monitor window is gone. The recording goes on; end it with Ctrl-C."
    return alarms
