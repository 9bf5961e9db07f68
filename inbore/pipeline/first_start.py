"""Compiles the kernels on the first start after an installation, on two cores and with progress shown.

numba compiles one kernel at a time in a process. So a second one compiles the later stages into the cache.
"""

import contextlib
import hashlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numba
from llvmlite import binding
from numba.core import event

from inbore.core.memory import tune_memory
from inbore.core.progress import Progress
from inbore.core.settings import Settings
from inbore.core.types import Channel, Layout
from inbore.dsp.compiled import kernels
from inbore.filters.lines.stage import LineStage
from inbore.filters.pulse.stage import PulseStage
from inbore.pipeline.kernels import rehearse_gradient
from inbore.spikes.stage import SpikeStage

COMPILING = "Compiling the filters, on this first start only"
OWN_STAGES = 2  # gradient and lines, which take as long to compile as the rest
OWN_SHARE = 0.75  # of the kernels are compiled by this process, the smaller ones; it only sets the bar's pace


def compile_if_needed(progress: Progress) -> None:
    """Should the second process fail, this one compiles everything."""
    if numba.config.DISABLE_JIT or (receipt := _receipt()).exists():
        return
    progress(COMPILING, 0, 1)
    rehearsals = _rehearsals()
    with event.install_listener("numba:compile", _BeforeEachCompilation(lambda: _show(progress))):
        with _later_stages_elsewhere():
            for rehearse in rehearsals[:OWN_STAGES]:
                rehearse()
        for rehearse in rehearsals[OWN_STAGES:]:
            rehearse()
    with contextlib.suppress(OSError):
        for earlier in receipt.parent.glob(receipt.stem + ".*"):
            earlier.unlink()
        receipt.touch()
    progress(COMPILING, 1, 1)


def _receipt() -> Path:
    """A file in the cache that says it is complete. Its name changes with anything that makes numba compile again."""
    sources = sorted({Path(each.py_func.__code__.co_filename) for each in kernels})
    versions = [numba.__version__, *((path.name, path.stat().st_mtime, path.stat().st_size) for path in sources)]
    folder = min(each.stats.cache_path for each in kernels)
    name = f"compiled-{sys.implementation.cache_tag}-{binding.get_host_cpu_name()}"
    return Path(folder) / f"{name}.{hashlib.sha256(repr(versions).encode()).hexdigest()[:16]}"


def _rehearsals() -> list[Callable[[], None]]:
    layout, settings = Layout((Channel("Cz"), Channel("Pz")), 500.0), Settings()
    later = LineStage(layout), PulseStage(layout, settings), SpikeStage(layout, settings)
    return [rehearse_gradient, *(stage.warm_up for stage in later)]


def _show(progress: Progress) -> None:
    done = sum(bool(each.signatures) for each in kernels)
    progress(COMPILING, min(done / OWN_SHARE, len(kernels) - 1) / len(kernels), 1)


class _BeforeEachCompilation(event.Listener):
    def __init__(self, action: Callable[[], object]) -> None:
        self._action = action

    def on_start(self, started: event.Event) -> None:
        self._action()

    def on_end(self, ended: event.Event) -> None:
        """Required by numba; there is nothing to do."""


@contextlib.contextmanager
def _later_stages_elsewhere() -> Iterator[None]:
    """Not through `multiprocessing`, which would run a user's script again."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, "-m", __name__], stdin=quiet, stdout=subprocess.PIPE, stderr=quiet) as other:
        yield
        other.communicate()


def _end_if_orphaned() -> None:
    """A write fails once the parent is gone. A thread that read a pipe would deadlock Windows' loading of libraries."""
    try:
        os.write(sys.stdout.fileno(), b".")
    except OSError:
        os._exit(1)


if __name__ == "__main__":
    tune_memory()
    event.register("numba:compile", _BeforeEachCompilation(_end_if_orphaned))
    for rehearsal in _rehearsals()[OWN_STAGES:]:
        rehearsal()
    os._exit(0)  # tidying up would take a second
