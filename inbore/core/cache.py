"""Where compiled kernels and solved heads are kept, also if neither the installation nor the home can be written."""

import contextlib
import os
import sys
import tempfile
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def cache_folder() -> Path:
    """`INBORE_CACHE`, or else the user's own. If that cannot be written, one among the temporary files."""
    with contextlib.suppress(RuntimeError):  # there is no home
        if is_writable(folder := Path(os.environ.get("INBORE_CACHE") or _users_caches() / "inbore")):
            return folder
    return _private_temporary_folder()


def direct_kernel_cache() -> None:
    """Give numba a folder if the installation is read-only. MNE's kernels and our child processes use it too."""
    if "NUMBA_CACHE_DIR" not in os.environ and not is_writable(_PACKAGE / "__pycache__"):
        os.environ["NUMBA_CACHE_DIR"] = str(cache_folder() / "kernels")


def is_writable(folder: Path) -> bool:
    """Makes the folder and a file in it: on Windows, `os.access` does not look at permissions."""
    probe = folder / f".probe-{os.urandom(8).hex()}"  # `tempfile` would try names without end there
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
    except OSError:
        return False
    with contextlib.suppress(OSError):  # a virus scanner may hold it
        probe.unlink()
    return True


def _users_caches() -> Path:
    usual = {"win32": "AppData/Local", "darwin": "Library/Caches"}.get(sys.platform, ".cache")
    return Path(os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME") or Path.home() / usual)


def _private_temporary_folder() -> Path:
    """Kernels are code, so no other user may be able to put any there."""
    if sys.platform == "win32":  # where each user has a temporary folder
        return Path(tempfile.gettempdir()) / "inbore-cache"
    folder = Path(tempfile.gettempdir()) / f"inbore-cache-{os.getuid()}"
    with contextlib.suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
        if (found := folder.lstat()).st_uid == os.getuid() and not found.st_mode & 0o077:
            return folder
    return Path(tempfile.mkdtemp(prefix="inbore-cache-"))
