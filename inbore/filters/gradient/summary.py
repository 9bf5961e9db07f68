"""What `session.json`, the report and the monitor say of the runs."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from inbore.core.block import WARMUP, Block
from inbore.filters.gradient.timing.run import Run
from inbore.filters.gradient.timing.runs import RunLog

HIGH_RESIDUE = 3.0  # the real recordings that read well stay under 2
LARGEST_DRIFT_PPM = 200  # no two crystal clocks differ by more
SAME_TR = 0.01  # a TR typed with two decimals is this close
WARM_UP_S, WARM_UP_VOLUMES = 15.0, 3.5  # a lock may take the longer of these
MOST_RAW = 0.1  # of a run, its warm-up aside; with more it is not called cleaned
NOTABLY_RAW_S = 2.0  # less comes of the run's end, or of one jerk of the head
UNKNOWN_ACTIVITY = (
    "large, fast activity that is not a scanner's. Nothing is subtracted from it, and it is marked bad. "
    "Look for muscle or loose leads, and check the unit."
)


class RawStretches:
    """Where the output is flagged as holding artifact."""

    def __init__(self) -> None:
        self._edges: list[int] = []  # a start, a stop, and so on
        self._stop = 0

    def add(self, block: Block) -> Block:
        flagged, self._stop = block.flags & WARMUP, block.stop
        if len(self._edges) % 2 or flagged.any():
            self._edges += (block.start + np.flatnonzero(np.diff(flagged, prepend=len(self._edges) % 2))).tolist()
        return block

    def within(self, start: float, stop: float) -> float:
        """How many samples."""
        edges = np.clip([*self._edges, self._stop], start, max(start, stop))
        return float(np.diff(edges)[::2].sum())

    def after_warm_up(self, run: Run, rate_hz: float) -> float:
        return self.within(run.start + max(WARM_UP_S * rate_hz, WARM_UP_VOLUMES * (run.period or 0)), run.stop)


def summarise(log: RunLog, raw: RawStretches) -> dict[str, Any]:
    rows = [_describe(run, log, raw) for run in log.runs]
    warnings = [text for run, row in zip(log.runs, rows, strict=True) for text in _warnings(run, row, log, raw)]
    if log.unknown_s > NOTABLY_RAW_S:
        warnings.append(f"For {log.unknown_s:.0f} s in all there is {UNKNOWN_ACTIVITY}")
    return {"runs": rows, "warnings": warnings}


def cautions(scanner: dict[str, Any], given_tr: float | None) -> list[str]:
    """Sentences for the monitor about the present scan. `scanner` is the timing's status."""
    if scanner["unknown_activity"]:
        return [f"There is {UNKNOWN_ACTIVITY}"]
    if scanner["state"] == "unknown":
        return ["This scan does not repeat exactly, so its artifact is left in, and marked bad."]
    if given_tr and scanner["tr_s"] and abs(scanner["tr_s"] / given_tr - 1) > SAME_TR:
        return [f"This run's TR is {scanner['tr_s']:.4f} s, so --tr {given_tr:g} is not used."]
    return []


def saturation_warning(labels: Sequence[str]) -> str:
    return (
        f"The artifact seems to saturate {', '.join(labels)} at its peak, so a few ms of each slice were "
        "bridged there. Use a coarser amplifier resolution, or shorten the leads' loops."
    )


def _describe(run: Run, log: RunLog, raw: RawStretches) -> dict[str, Any]:
    rate, length = log.rate_hz, max(run.stop - run.start, 1)
    tr_s = run.period / rate if run.period else None
    drift_ppm = None
    if tr_s and run.kind == "locked":
        drifts = ((tr_s / tr - 1) * 1e6 for tr in (log.settings.tr, round(tr_s, 2), round(tr_s, 3)) if tr)
        drift_ppm = next((round(drift, 1) + 0 for drift in drifts if abs(drift) < LARGEST_DRIFT_PPM), None)
    flagged = length if run.kind == "unrepeating" else raw.within(run.start, run.stop)
    return {
        "run": run.number,
        "onset_s": round(run.start / rate, 4),
        "duration_s": round((run.stop - run.start) / rate, 4),
        "cleaned": bool(flagged < length and raw.after_warm_up(run, rate) <= MOST_RAW * length),
        "cleaned_share": round(1 - flagged / length, 3),
        "tr_s": tr_s and round(tr_s, 7),
        "slices": run.slices,
        "slice_period_s": run.slice_length and round(run.slice_length / rate, 9),
        "volumes": run.volumes or None,
        "drift_ppm": drift_ppm,
        "residue": run.residue.ratio(),
        "volumes_from": run.volumes_from,
        "first_marked_volume": run.first_marked_volume,
    }


def _warnings(run: Run, row: dict[str, Any], log: RunLog, raw: RawStretches) -> Iterator[str]:
    name, tr, rate = f"Run {run.number} (from {row['onset_s']:.0f} s)", log.settings.tr, log.rate_hz
    if run.kind == "unrepeating":
        yield (
            f"{name} did not repeat exactly for long enough to be cleaned, as a localiser or a scan gated by the "
            "heart does not. It is marked bad."
        )
        return
    if run.kind == "marked":
        yield (
            f"{name} has the scanner's markers but no gradient artifact, so it is taken to have been corrected "
            "already. Nothing was subtracted."
        )
    elif raw.after_warm_up(run, rate) > NOTABLY_RAW_S * rate or not row["cleaned"]:
        yield f"{name} is only {row['cleaned_share']:.0%} cleaned. The rest still holds artifact, and is marked bad."
    if (row["residue"] or 0) > HIGH_RESIDUE:
        yield (
            f"{name} has {row['residue']:.1f} times the 20-70 Hz amplitude of the EEG before it. "
            "Check the leads' restraint, and look for muscle activity."
        )
    if tr and (not row["tr_s"] or abs(row["tr_s"] / tr - 1) > SAME_TR):
        found = f"its TR is {row['tr_s']:.4f} s" if row["tr_s"] else "its start was not seen, or its slices do not fit"
        yield f"{name} does not use --tr {tr:g}: {found}."
    elif run.marked_period and not tr:
        yield (
            f"{name} has volume markers every {run.marked_period / rate:.4f} s, but its volumes are counted by the "
            f"artifact's pauses, every {row['tr_s']:.4f} s. If the markers are right, give their TR with --tr."
        )
