"""What the session report costs beside matplotlib, and how well and how fast review's tools work.

python benchmarks/review.py [SECONDS]
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from inbore.core.settings import Settings
from inbore.dsp.display import decimated, display_rate_hz
from inbore.files import open_recording
from inbore.files.brainvision import BrainVisionWriter
from inbore.session.cleaning import write_session
from inbore.session.marks import is_near
from inbore.session.reader import read_session
from inbore.session.similar import MatchedFilter
from inbore.simulate.recording import simulate
from inbore.simulate.scenario import Focus, patient

EXAMPLES = 5
REPEATS = 3
# Each runs in a process that has loaded what `inbore clean` has by the time of the report.
TIMED = """
import sys, time
from pathlib import Path
import inbore.session.cleaning
began = time.perf_counter()
{}
print(time.perf_counter() - began)
"""
STEPS = {
    "The whole report, in SVG": "from inbore.report.session import write_report; write_report(Path(sys.argv[1]))",
    "Importing matplotlib": "import matplotlib.figure, matplotlib.backends.backend_agg",
    "That, and one figure of 33 traces": "import numpy as np; from inbore.report.page import embed, new_figure; "
    "f = new_figure(10, 8); f.subplots().plot(np.random.rand(1250, 33) + np.arange(33), lw=0.5); embed(f)",
}


def report_costs(folder):
    for name, code in STEPS.items():
        command = [sys.executable, "-c", TIMED.format(code), str(folder)]
        seconds = min(float(subprocess.check_output(command)) for _ in range(REPEATS))
        print(f"{name}: {seconds:.2f} s")


def search_figures(session, true_s):
    rate_hz = display_rate_hz(session.layout)
    read = partial(decimated, session.clean.read, session.layout.rate_hz)
    search = MatchedFilter(read, rate_hz, int(session.clean.duration_s * rate_hz), session.layout.indices("eeg"))
    found, right, began = [], [], time.perf_counter()
    for example_s in true_s[:EXAMPLES]:
        times_s = sorted(match.onset_s for _, matches in search.like(example_s) for match in matches)
        found.append(np.mean([is_near(times_s, time_s) for time_s in true_s]))
        right.append(np.mean([is_near(true_s, time_s) for time_s in times_s]))
    per_hour_s = (time.perf_counter() - began) / len(found) * 3600 / session.clean.duration_s
    print(f"More like this one: {np.mean(found):.0%} of {len(true_s)} found, {np.mean(right):.0%} of matches right")
    print(f"Searching an hour: {per_hour_s:.0f} s")


def gallery_costs(session):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from inbore.monitor.review import ReviewWindow
    from inbore.monitor.widgets import application

    app, window = application(), ReviewWindow(session)
    window.show()
    window.sorter.toggle()
    app.processEvents()
    began = time.perf_counter()
    window.sorter.judge_rest(True)
    window.repaint()
    print(f"Accepting a pageful of up to {window.sorter.gallery.capacity}: {time.perf_counter() - began:.2f} s")
    window.close()


def main(seconds):
    focus = Focus(amplitude_uv=100, rate_per_min=30)
    simulation = simulate(replace(patient(duration_s=seconds, rate_hz=5000), foci=(focus,)))
    with tempfile.TemporaryDirectory() as name:
        path, folder = Path(name) / "recording.vhdr", Path(name) / "session"
        with BrainVisionWriter(path, simulation.layout, resolution_uv=0.5) as writer:
            writer.write(simulation.data)
        write_session(open_recording(path), Path(name) / "warm-up", Settings())
        began = time.perf_counter()
        write_session(open_recording(path), folder, Settings())
        print(f"Cleaning {seconds:g} s of 32 channels at 5 kHz: {time.perf_counter() - began:.2f} s")
        report_costs(folder)
        session = read_session(folder)
        warm_s = session.bad_spans()[0][1]
        search_figures(session, sorted(spike.time_s for spike in simulation.truth.spikes if spike.time_s > warm_s))
        gallery_costs(session)


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 120)
