import os
import sys

import pytest

from inbore.core import cache


@pytest.fixture
def nowhere(tmp_path, monkeypatch):
    """Below a file, where not even an administrator can write."""
    (tmp_path / "file").touch()
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(
        os, "environ", {"XDG_CACHE_HOME": str(tmp_path / "file"), "LOCALAPPDATA": str(tmp_path / "file")}
    )
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temporary"))
    return tmp_path / "file" / "below"


def test_a_writable_installation_keeps_its_kernels(nowhere, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    cache.direct_kernel_cache()
    assert "NUMBA_CACHE_DIR" not in os.environ and not list((tmp_path / "__pycache__").iterdir())


def test_without_a_writable_installation_or_home_the_kernels_go_to_one_temporary_folder(nowhere, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_PACKAGE", nowhere)
    cache.direct_kernel_cache()
    assert os.environ["NUMBA_CACHE_DIR"] == str(cache.cache_folder() / "kernels")
    assert cache.cache_folder().parent == tmp_path / "temporary"


@pytest.mark.skipif(sys.platform == "win32", reason="there each user has a temporary folder")
def test_a_temporary_folder_that_others_can_write_is_not_used(nowhere):
    usual = cache.cache_folder()
    usual.chmod(0o777)
    assert cache.cache_folder() != usual
