import os
import subprocess
import sys
from types import SimpleNamespace

import numba
import pytest

from inbore.dsp.compiled import NEWEST_KNOWN_NUMBA
from inbore.pipeline import first_start

WARM_UP = """
import sys, inbore
from inbore.dsp.compiled import kernels
inbore.Pipeline(["Cz"], 500)
print([each.__name__ for each in kernels if len(each.signatures) != 1], "scipy.linalg" in sys.modules)
"""


def test_a_warm_start_loads_every_kernel_but_not_the_compiler():
    first_start.compile_if_needed(lambda *_: None)
    printed = subprocess.run([sys.executable, "-c", WARM_UP], capture_output=True, text=True, check=True).stdout
    assert printed.split() == ["[]", str(numba.version_info.short > NEWEST_KNOWN_NUMBA)]


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Gives the progress that a start shows."""
    receipt, stages = first_start._receipt, []
    monkeypatch.setattr(first_start, "_receipt", lambda: tmp_path / receipt().name)
    monkeypatch.setattr(first_start, "_halves", lambda: (stages, []))
    monkeypatch.setattr(first_start, "_later_stages_elsewhere", first_start.contextlib.nullcontext)

    def run(*steps):
        stages[:], shown = [SimpleNamespace(warm_up=step) for step in steps], []
        first_start.compile_if_needed(lambda task, done, total: shown.append(done / total))
        return shown

    return run


def test_progress_is_shown_until_one_start_has_compiled_everything(start):
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        start(interrupt)
    assert start() == [0, 1]
    assert start() == []


def test_an_upgrade_is_a_first_start_again(start, monkeypatch, tmp_path):
    start()
    monkeypatch.setattr("numba.__version__", "0.1")
    assert start() == [0, 1]
    assert len(list(tmp_path.iterdir())) == 1


def test_kernels_from_before_a_change_to_any_source_are_dropped(start, monkeypatch, tmp_path):
    constants, old, new = (tmp_path / name for name in ("constants.py", "old.nbi", "new.nbi"))
    monkeypatch.setattr(first_start, "SOURCES", [tmp_path])
    kernel = SimpleNamespace(stats=SimpleNamespace(cache_path=str(tmp_path)))
    monkeypatch.setattr(first_start, "kernels", [kernel])
    for path, changed_s in ((constants, 1e9), (old, 1.1e9), (new, 1.3e9)):
        path.touch()
        os.utime(path, (changed_s, changed_s))
    start()
    assert old.exists()
    os.utime(constants, (1.2e9, 1.2e9))
    assert start() == [0, 1]
    assert new.exists() and not old.exists()
