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

from inbore.core.block import Stage
from inbore.core.memory import tune_memory
from inbore.core.progress import Progress
from inbore.core.settings import Settings
from inbore.core.types import Channel, Layout
from inbore.dsp.compiled import kernels
from inbore.pipeline.second_core import halves
from inbore.pipeline.stages import stages

COMPILING = "Compiling the filters, on this first start only"
OWN_SHARE = 0.75  # of the kernels are compiled by this process, the smaller ones; it only sets the bar's pace
SOURCES = [Path(__file__).parent.parent / name for name in ("core", "dsp", "head", "filters", "spikes")]
"""The packages that kernels take parts, constants or types from."""


def compile_if_needed(progress: Progress) -> None:
    """Fill numba's cache unless it is complete. Should the second process fail, this one compiles everything."""
    if numba.config.DISABLE_JIT or (receipt := _receipt()).exists():
        return
    progress(COMPILING, 0, 1)
    _drop_outdated()
    first, second = _halves()
    with event.install_listener("numba:compile", _BeforeEachCompilation(lambda: _show(progress))):
        with _later_stages_elsewhere():
            for stage in first:
                stage.warm_up()
        for stage in second:
            stage.warm_up()
    with contextlib.suppress(OSError):
        for earlier in receipt.parent.glob(receipt.stem + ".*"):
            earlier.unlink()
        receipt.touch()
    progress(COMPILING, 1, 1)


def _receipt() -> Path:
    """A file in the cache that says it is complete. Its name changes with anything that makes numba compile again."""
    versions = [numba.__version__, *_source_times()]
    folder = min(each.stats.cache_path for each in kernels)
    name = f"compiled-{sys.implementation.cache_tag}-{binding.get_host_cpu_name()}"
    return Path(folder) / f"{name}.{hashlib.sha256(repr(versions).encode()).hexdigest()[:16]}"


def _source_times() -> list[float]:
    return sorted(path.stat().st_mtime for package in SOURCES for path in package.rglob("*.py"))


def _drop_outdated() -> None:
    """Delete the index of each kernel that is older than the sources, as an upgrade leaves them.

    numba looks only at a kernel's own file. It would use old parts and constants, and fail on a class that is gone.
    """
    changed = _source_times()[-1]
    for folder in {each.stats.cache_path for each in kernels}:
        for index in Path(folder).glob("*.nbi"):
            with contextlib.suppress(OSError):  # another first start may have been quicker
                if index.stat().st_mtime < changed:
                    index.unlink()


def _halves() -> tuple[list[Stage], list[Stage]]:
    return halves(stages(Layout((Channel("Cz"), Channel("Pz")), 500.0), Settings()))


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
    """Compile the second half meanwhile in a subprocess. `multiprocessing` would run a user's script again."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, "-m", __name__], stdin=quiet, stdout=subprocess.PIPE, stderr=quiet) as other:
        yield
        other.communicate()


def _end_if_orphaned() -> None:
    """Exit if a write to the parent fails. A thread that read a pipe would deadlock Windows' loading of libraries."""
    try:
        os.write(sys.stdout.fileno(), b".")
    except OSError:
        os._exit(1)


if __name__ == "__main__":
    tune_memory()
    event.register("numba:compile", _BeforeEachCompilation(_end_if_orphaned))
    for later_stage in _halves()[1]:
        later_stage.warm_up()
    os._exit(0)  # tidying up would take a second
