"""Feeds a long session of 64 channels at 5 kHz through LSL into `inbore live`, as fast as it records.

python benchmarks/live_endurance.py [MINUTES] [--scratch DIR]

The cleaner is killed a second before the end, to see how long it takes to catch up. Memory is that of all processes.
A run of a tenth of the length comes first, to compare memory and time with. 90 minutes need 14 GB of disk for a while.
"""

import argparse
import contextlib
import sys
import time

import numpy as np
import psutil
from live_rig import RATE_HZ, Live, recording

from inbore.core.settings import Settings
from inbore.files import open_recording
from inbore.live.cleaner import new_processor
from inbore.stream.lsl.outlets import clock

LOOP_S = 120
AHEAD_S = 2
"""The sender waits for the raw file alone, so the cleaning has to catch up from the disk."""
MEMORY_LIMIT_MB, GROWTH_LIMIT = 600, 1.1
RECOVERY_LIMIT_S = 10


def session(layout, data, seconds, scratch):
    """Returns the peak memory in MB while recording and cleaning, and whether all went as it should."""
    peaks_mb = [0.0]
    with Live(layout, scratch=scratch) as live:

        def watch():
            with contextlib.suppress(psutil.NoSuchProcess):
                peaks_mb[-1] = max(peaks_mb[-1], sum(each.memory_info().rss for each in live.processes()) / 1e6)

        live.wait_until(lambda: live.amplifier.has_receiver)
        start_s, first_stamp = time.monotonic(), clock()
        for second in range(seconds):
            live.wait_until(lambda due=(second - AHEAD_S) * RATE_HZ: live.stored("raw") >= due, watch)
            live.amplifier.send(one_second(data, second), first_stamp + second + np.arange(RATE_HZ) / RATE_HZ)
        live.wait_until(lambda: live.stored("clean") > (seconds - 1) * RATE_HZ, watch)
        killed_s, took_s = time.monotonic(), time.monotonic() - start_s
        live.kill_cleaner()
        live.amplifier.send(one_second(data, seconds), first_stamp + seconds + np.arange(RATE_HZ) / RATE_HZ)
        seconds += 1
        live.wait_until(lambda: live.stored("clean") > (seconds - 1) * RATE_HZ + RATE_HZ // 2, watch)
        recovery_s = time.monotonic() - killed_s
        live.wait_until(lambda: live.stored("raw") == seconds * RATE_HZ)
        live.process.terminate()
        peaks_mb.append(0.0)
        live.wait_until(lambda: live.process.poll() is not None, watch)
        raw = open_recording(live.folder / "raw.vhdr")
        intact = raw.samples == seconds * RATE_HZ and all(
            np.array_equal(raw.read(second * RATE_HZ, (second + 1) * RATE_HZ), one_second(data, second))
            for second in range(seconds)
        )
        print(
            f"{seconds / 60:g} min in {took_s:.0f} s ({seconds / took_s:.1f} times real time); "
            f"{'every sample recorded' if intact else 'SAMPLES LOST OR CHANGED'}; "
            f"a killed cleaner caught up in {recovery_s:.1f} s; "
            f"peak memory {peaks_mb[0]:.0f} MB, then {peaks_mb[1]:.0f} MB for the report",
            flush=True,
        )
        in_time = took_s < seconds and recovery_s < RECOVERY_LIMIT_S
        return peaks_mb[0], in_time and intact and live.process.returncode == 0


def one_second(data, second):
    start = second * RATE_HZ % len(data)
    return data[start : start + RATE_HZ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("minutes", nargs="?", type=float, default=90)
    parser.add_argument("--scratch", help="where the sessions are written")
    arguments = parser.parse_args()
    seconds = round(arguments.minutes * 60)
    layout, data = recording(64, min(LOOP_S, seconds))
    new_processor(layout, Settings()).warm_up()  # the compiler's memory, on a first start, is not the session's
    short_mb, short_ok = session(layout, data, seconds // 10, arguments.scratch)
    long_mb, long_ok = session(layout, data, seconds, arguments.scratch)
    print(f"memory at ten times the length: {100 * (long_mb / short_mb - 1):+.1f}%")
    return not (short_ok and long_ok and long_mb < min(MEMORY_LIMIT_MB, GROWTH_LIMIT * short_mb))


if __name__ == "__main__":
    sys.exit(main())
