"""However `inbore live` is ended, the recording is whole and no process stays behind."""

import contextlib
import os
import signal
import subprocess
import sys
from functools import partial

import mne
import numpy as np
import psutil
import pytest

from inbore.session.reader import read_session
from inbore.stream.lsl import discovery
from tests.stream.stand_ins import eeg_fields, noise, outlet, unique, wait_until

WINDOWS = sys.platform == "win32"
OWN_TERMINAL = {"creationflags": subprocess.CREATE_NO_WINDOW} if WINDOWS else {"start_new_session": True}
DATA = noise(1500, 4)
PROGRAM = "import inbore.cli.printer, inbore.cli.main; inbore.cli.printer.LAST_WORDS_S = 0; inbore.cli.main.main()"
PRESS_ON_WINDOWS = """
import _winapi, ctypes, os, signal, sys
system, pointer = ctypes.windll.kernel32, ctypes.c_void_p
system.FreeConsole()
assert system.AttachConsole(int(sys.argv[1]))
signal.signal(signal.SIGINT, signal.SIG_IGN)
if sys.argv[2] == "C":
    assert system.GenerateConsoleCtrlEvent(signal.CTRL_C_EVENT, 0)
else:  # Wine's console cannot send a break. So do as Windows' does: run the handlers of each of its processes.
    attached = (ctypes.c_uint32 * 64)()
    for pid in set(attached[: system.GetConsoleProcessList(attached, 64)]) - {os.getpid()}:
        process = pointer(_winapi.OpenProcess(_winapi.PROCESS_ALL_ACCESS, False, pid))
        event = pointer(signal.CTRL_BREAK_EVENT)
        assert system.CreateRemoteThread(process, None, pointer(0), system.CtrlRoutine, event, 0, None)
"""


def press(key, process):
    """As the keyboard does: to every process of the terminal."""
    if WINDOWS:
        subprocess.run([sys.executable, "-c", PRESS_ON_WINDOWS, str(process.pid), key], check=True)
    else:
        os.killpg(process.pid, signal.SIGINT)


ENDINGS = {
    "Ctrl-C": partial(press, "C"),
    **({"Ctrl-Break": partial(press, "Break")} if WINDOWS else {"SIGTERM": psutil.Process.terminate}),
    "kill": psutil.Process.kill,
}


def full_pipe(stack):
    """The end to write into, of a pipe that nobody reads and that takes no more."""
    ends = os.pipe()
    for end in ends:
        stack.callback(os.close, end)
    os.set_blocking(ends[1], False)
    with contextlib.suppress(OSError):
        while os.write(ends[1], bytes(4096)):
            pass
    os.set_blocking(ends[1], True)
    return ends[1]


def has_ended(process):
    try:
        return not process.is_running() or (not WINDOWS and process.status() == psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return True


def started(stack, command, **options):
    process = stack.enter_context(psutil.Popen(command, **options))
    stack.callback(lambda: has_ended(process) or process.kill())
    return process


def says(path, text):
    with contextlib.suppress(OSError):
        return text in path.read_text("utf-8")


@pytest.mark.parametrize("ending", ENDINGS)
def test_on_a_blocked_terminal_it_records_raises_alarms_and_ends_with_all_its_processes(tmp_path, ending):
    name = unique("amp")
    amplifier, info = outlet(name, "EEG", eeg_fields("Fp1", "Fp2", "C3", "C4"), 1000), tmp_path / "session.json"
    command = [sys.executable, "-c", PROGRAM, "live", "--stream", name, "--out", tmp_path, "--headless"]
    with contextlib.ExitStack() as stack:
        terminal = full_pipe(stack)
        process = started(stack, command, stdout=terminal, stderr=terminal, **OWN_TERMINAL)
        wait_until(amplifier.have_consumers)
        amplifier.push_chunk(DATA)
        wait_until(lambda: info.exists() and (tmp_path / "raw.eeg").stat().st_size == DATA.nbytes)
        wait_until(lambda: says(info, "NO SIGNAL") and (tmp_path / "error.log").exists())
        assert not [found for found in discovery.resolve_streams() if found.header.name.startswith(f"{name}-")]
        children = process.children(recursive=True)
        ENDINGS[ending](process)
        assert (process.wait(500) == 0) == (ending != "kill")
    wait_until(lambda: children and all(map(has_ended, children)))
    stored = mne.io.read_raw_brainvision(tmp_path / "raw.vhdr", verbose="error")
    np.testing.assert_allclose(stored.get_data().T * 1e6, DATA, rtol=1e-6)
    assert read_session(tmp_path).complete == (tmp_path / "report.html").exists() == (ending != "kill")
    assert not says(info, "RESTARTED")


def test_a_first_start_that_is_killed_leaves_no_process_to_compile_the_rest(tmp_path):
    command = [sys.executable, "-c", "import inbore; inbore.Pipeline(['Cz'], 500)"]
    with contextlib.ExitStack() as stack:
        process = started(stack, command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
        wait_until(process.children)
        children = process.children()
        process.kill()
    wait_until(lambda: all(map(has_ended, children)))
    assert len(list(tmp_path.rglob("*.nbi"))) < 3
