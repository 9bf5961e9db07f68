import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from inbore.core.types import Event
from inbore.files import durable
from inbore.session import events


@pytest.fixture
def held_for(monkeypatch):
    """Makes renaming fail, as on Windows, until this many seconds have been slept."""

    def hold(seconds):
        slept, replace = [], Path.replace

        def refusing(path, target):
            if sum(slept) < seconds:
                raise PermissionError(13, "Access is denied")
            return replace(path, target)

        monkeypatch.setattr(durable.time, "sleep", slept.append)
        monkeypatch.setattr(Path, "replace", refusing)

    return hold


def test_a_file_that_is_held_for_a_while_is_replaced(tmp_path, held_for):
    held_for(2)
    durable.replace_file(tmp_path / "session.json", "new")
    assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == ["new"]


def test_a_file_that_stays_held_keeps_its_content(tmp_path, held_for):
    (tmp_path / "session.json").write_text("old", "utf-8")
    held_for(60)
    with pytest.raises(PermissionError):
        durable.replace_file(tmp_path / "session.json", "new")
    assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == ["old"]


def test_on_a_last_chance_a_held_file_is_overwritten(tmp_path, held_for):
    (tmp_path / "session.json").write_text("old and long", "utf-8")
    held_for(60)
    durable.replace_file(tmp_path / "session.json", "new", last_chance=True)
    assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == ["new"]


def test_the_draft_is_on_the_disk_before_it_takes_the_name(tmp_path, monkeypatch):
    path, steps = tmp_path / "events.tsv", []
    monkeypatch.setattr(os, "fsync", lambda descriptor: steps.append((os.fstat(descriptor).st_size, path.exists())))
    monkeypatch.setattr(durable, "sync_folder", lambda folder: steps.append((folder, path.exists())))
    monkeypatch.setattr(sys, "platform", "linux")
    durable.replace_file(path, "new")
    assert steps == [(3, False), (tmp_path, True)]


@pytest.mark.parametrize(("refused", "expected"), [(False, ["full"]), (True, ["full", "plain"])])
def test_macos_is_asked_to_empty_the_drives_cache(tmp_path, monkeypatch, refused, expected):
    asked = []

    def control(descriptor, request):
        asked.append(request)
        if refused:
            raise OSError(45, "Operation not supported")

    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(fcntl=control, F_FULLFSYNC="full"))
    monkeypatch.setattr(os, "fsync", lambda descriptor: asked.append("plain"))
    monkeypatch.setattr(sys, "platform", "darwin")
    with (tmp_path / "review.jsonl").open("wb") as file:
        durable.sync_file(file)
    assert asked == expected


def test_a_held_table_takes_the_rows_that_fit_at_once_and_the_others_later(tmp_path, held_for, monkeypatch):
    monkeypatch.setattr(events, "_WIDEN_AGAIN_S", 0)
    log, spike = events.EventLog(tmp_path / "events.tsv"), Event("spike", 1.0, extra={"burst": 1.0})
    held_for(60)
    monkeypatch.setattr(durable.time, "sleep", lambda seconds: pytest.fail("it waited"))
    log.add([spike, Event("volume", 2.0)])
    assert events.read_events(tmp_path / "events.tsv") == [Event("volume", 2.0)]
    monkeypatch.undo()
    log.add([])
    assert events.read_events(tmp_path / "events.tsv") == [Event("volume", 2.0), spike]
    log.close()
