from pathlib import Path

import pytest

from inbore.files import pieces


@pytest.fixture
def held_for(monkeypatch):
    """Makes renaming fail, as on Windows, until this many seconds have been slept."""

    def hold(seconds):
        slept, replace = [], Path.replace

        def refusing(path, target):
            if sum(slept) < seconds:
                raise PermissionError(13, "Access is denied")
            return replace(path, target)

        monkeypatch.setattr(pieces.time, "sleep", slept.append)
        monkeypatch.setattr(Path, "replace", refusing)

    return hold


def test_a_file_that_is_held_for_a_while_is_replaced(tmp_path, held_for):
    held_for(2)
    pieces.replace_file(tmp_path / "session.json", "new")
    assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == ["new"]


def test_a_file_that_stays_held_keeps_its_content(tmp_path, held_for):
    (tmp_path / "session.json").write_text("old", "utf-8")
    held_for(60)
    with pytest.raises(PermissionError):
        pieces.replace_file(tmp_path / "session.json", "new")
    assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == ["old"]
