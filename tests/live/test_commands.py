"""The commands, over real LSL and RDA on this computer."""

import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
import pylsl
import pytest

from inbore.cli import demo
from inbore.cli.main import run
from inbore.cli.operator import TerminalOperator
from inbore.files.brainvision import BrainVisionWriter
from inbore.live import readiness
from inbore.monitor import link
from inbore.replay import player
from inbore.session.reader import read_session
from inbore.simulate.recording import simulate
from inbore.simulate.scenario import patient
from inbore.stream.lsl import discovery
from tests.stream.stand_ins import RdaServer, eeg_fields, noise, outlet, rda_data, rda_start, unique, wait_until

LABELS = ["Fp1", "Fp2", "C3", "C4"]
only_loopback = pytest.mark.skipif(
    [name for _, name in socket.if_nameindex()] != ["lo"],
    reason="MNE-LSL has an LSL library of its own, so it runs only where loopback is the only network",
)


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """For a loaded computer, on which the kernels may still have to be compiled."""
    monkeypatch.setattr("inbore.live.intake.FIRST_SAMPLE_S", 200)
    monkeypatch.setattr("inbore.live.intake.SILENT_END_S", 60)
    monkeypatch.setattr("inbore.cli.replay.RECEIVER_TIMEOUT_S", 60)


@pytest.fixture
def in_background():
    with ThreadPoolExecutor(2) as pool:
        yield pool.submit


def live(source, folder, *more):
    return run(["live", *source, "--out", str(folder), "--headless", *more])


def whole(recording):
    return recording.read(0, recording.samples)


def inlet(name):
    discovery.set_scope()
    (info,) = pylsl.resolve_byprop("name", name, timeout=200)
    opened = pylsl.StreamInlet(info, as_numpy=True)
    opened.info(60)
    opened.open_stream(60)
    return opened


def test_replay_into_live_gives_what_clean_gives_on_the_raw_file(tmp_path, in_background):
    simulation, name = simulate(patient(40, 1000, 19)), unique("replay")
    data = simulation.data.copy()
    data[30_000:30_200] = np.nan
    with BrainVisionWriter(tmp_path / "scan.vhdr", simulation.layout) as writer:
        writer.write(data, simulation.markers)
    replay = in_background(run, ["replay", str(tmp_path / "scan.vhdr"), "--name", name, "--speed", "20"])
    assert live(["--stream", name], tmp_path / "live", "--seconds", "40") == replay.result() == 0
    assert run(["clean", str(tmp_path / "live" / "raw.vhdr"), "--out", str(tmp_path / "again")]) == 0
    session, again = read_session(tmp_path / "live"), read_session(tmp_path / "again")
    np.testing.assert_array_equal(whole(session.raw), data)
    assert list(session.raw.markers) == list(simulation.markers)
    assert session.layout == again.layout == simulation.layout
    np.testing.assert_array_equal(whole(session.clean), whole(again.clean))
    assert session.events == again.events
    assert {"run", "volume", "heartbeat", "spike", "marker", "BAD_gap"} <= {event.kind for event in session.events}
    assert (tmp_path / "live" / "report.html").is_file()


def test_published_samples_are_the_cleaned_ones_with_their_inputs_stamps(tmp_path, in_background, in_this_process):
    name, data = unique("amp"), noise(2000, 4)
    amplifier, markers = (
        outlet(name, "EEG", eeg_fields(*LABELS), 1000),
        outlet(f"{name}-Markers", "Markers", 1, 0, "string"),
    )
    status = in_background(live, ["--stream", name], tmp_path, "--publish", "--seconds", "2")
    clean, events = inlet(f"{name}-clean"), inlet(f"{name}-events")
    stamps = pylsl.local_clock() + np.arange(2000) / 1000
    markers.push_sample(["R128"], stamps[700])
    amplifier.push_chunk(data, stamps.tolist())
    published, published_stamps = clean.pull_chunk(60, 2000)
    (text,), stamp = events.pull_sample(60)
    assert status.result() == 0
    np.testing.assert_array_equal(published, whole(read_session(tmp_path).clean))
    np.testing.assert_array_equal(published_stamps, stamps)
    assert (clean.info().type(), clean.info().get_channel_labels()) == ("EEG", LABELS)
    kind, columns = text.decode().split(" ", 1)
    assert (kind, json.loads(columns)["value"], stamp) == ("marker", "R128", stamps[700])


def test_ctrl_c_is_a_request_to_stop_only_while_a_session_runs(request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    with TerminalOperator() as operator:
        signal.raise_signal(signal.SIGINT)
    assert operator.stop_requests == 1
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def test_check_tries_everything_and_leaves_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(readiness, "play_alarm", lambda tune: False)
    monkeypatch.setattr(link, "try_display", lambda: (1024, 768))
    blocks = np.rint(noise(4000, 4) * [1, 1, 1, 0])
    with RdaServer() as server:
        server.send(rda_start(LABELS), *(rda_data(n, block) for n, block in enumerate(np.split(blocks, 40))))
        assert run(["check", "--rda", server.address, "--out", str(tmp_path / "new")]) == 0
    said = " ".join(capsys.readouterr().out.split())
    for expected in ("Stream ok", "--ecg", "left out: C4", "Disk ok", "larger screen", "Sound warning", "Ready."):
        assert expected in said
    assert not list(tmp_path.iterdir())


def test_check_names_each_thing_that_is_not_ready(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(discovery, "TIMEOUT_S", 0)
    monkeypatch.setattr(readiness, "play_alarm", lambda tune: True)
    monkeypatch.setattr(link, "display_available", lambda: False)
    (tmp_path / "raw.eeg").touch()
    assert run(["check", "--stream", "absent", "--out", str(tmp_path), "--images", str(tmp_path / "absent")]) == 1
    assert "check again: stream, disk, display, images." in capsys.readouterr().out


def test_recorder_as_the_source(tmp_path, in_this_process):
    blocks = np.split(np.rint(noise(1000, 4)), 25)
    with RdaServer() as server:
        server.send(rda_start(LABELS), *(rda_data(n, block) for n, block in enumerate(blocks) if n != 10))
        assert live(["--rda", server.address], tmp_path, "--seconds", "1") == 0
    session = read_session(tmp_path)
    np.testing.assert_array_equal(whole(session.raw)[440:], np.concatenate(blocks[11:]) / 2)
    assert [(event.onset_s, event.duration_s) for event in session.events if event.kind == "BAD_gap"] == [(0.4, 0.04)]


def test_without_a_display_the_demo_says_so_and_ends_by_itself(tmp_path, monkeypatch, capsys, in_this_process):
    play = player.Player.play
    monkeypatch.setattr(player.Player, "play", lambda self, amplifier, speed, *rest: play(self, amplifier, 10, *rest))
    monkeypatch.setattr(link, "display_available", lambda: False)
    monkeypatch.setattr(demo, "HEADLESS_S", 45)
    assert run(["demo", "--out", str(tmp_path)]) == 0
    assert "no display" in capsys.readouterr().out
    session = read_session(tmp_path)
    assert session.samples == session.layout.samples(45)
    assert len(session.spikes()) >= 2
    assert (tmp_path / "report.html").is_file()


def test_streams_lists_what_is_in_reach(capsys):
    name = unique("listed")
    amplifier = outlet(name, "EEG", 8, 5000)
    wait_until(lambda: run(["streams"]) == 0 and f"{name} EEG 8 5000 Hz" in " ".join(capsys.readouterr().out.split()))
    assert not amplifier.have_consumers()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["live", "--stream", "absent"], "--network"),
        (["live", "--stream", "NAME", "--ecg", "Heart"], "no such channel"),
        (["live", "--stream", "NAME", "--templates", "absent.vhdr"], "absent.vhdr"),
        (["live", "--stream", "NAME", "--rda", "127.0.0.1"], "--rda"),
        (["live", "--stream", "NAME", "--patient", "x" * 33], "--patient"),
        (["live", "--stream", "NAME", "--images", "absent"], "absent"),
        (["live", "--stream", "NAME", "--dummies", "3"], "--images"),
        (["live", "--seconds", "nan"], "not a number"),
        (["demo", "--seconds", "0"], "--seconds"),
    ],
)
def test_a_bad_start_is_one_message_and_leaves_nothing(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.setattr(discovery, "TIMEOUT_S", 0 if "absent" in arguments else 60)
    name = unique("amp")
    amplifier = outlet(name, "EEG", eeg_fields(*LABELS), 1000)
    assert (
        run([*(name if word == "NAME" else word for word in arguments), "--headless", "--out", str(tmp_path / "new")])
        == 2
    )
    assert message in capsys.readouterr().err
    assert not (tmp_path / "new").exists()
    del amplifier


@pytest.mark.parametrize("command", ["live", "demo"])
def test_an_existing_session_is_never_overwritten(tmp_path, capsys, command):
    (tmp_path / "raw.eeg").write_bytes(b"an hour")
    assert run([command, "--headless", "--out", str(tmp_path)]) == 2
    assert "already exists" in capsys.readouterr().err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"an hour"]


@only_loopback
def test_mne_lsl_plays_to_us_and_reads_what_we_publish(tmp_path, in_background, in_this_process):
    from mne_lsl.player import PlayerLSL
    from mne_lsl.stream import StreamLSL

    name, data = unique("player"), noise(1000, 5)
    info = mne.create_info([*LABELS, "Heart"], 500, ["eeg"] * 4 + ["ecg"])
    raw = mne.io.RawArray(data.T.astype(float) * 1e-6, info, verbose="error")
    raw.set_annotations(mne.Annotations([0.5], [0], ["R128"]))
    with PlayerLSL(raw, 10, name=name, source_id=name):
        status = in_background(live, ["--stream", name], tmp_path, "--publish", "--seconds", "8")
        client = StreamLSL(2, name=f"{name}-clean").connect(timeout=60)
        wait_until(lambda: client.n_new_samples >= 100)
        received = client.get_data(0.2)[0].T
        assert (client.ch_names, client.get_channel_types()) == (raw.ch_names, raw.get_channel_types())
        assert {unit[1] for unit in client.get_channel_units()} == {-6}
        client.disconnect()
        assert status.result() == 0
    session = read_session(tmp_path)
    recorded, clean = whole(session.raw), whole(session.clean)
    first = np.abs(data - recorded[0]).sum(1).argmin()
    np.testing.assert_allclose(recorded, data[(first + np.arange(4000)) % 1000], rtol=1e-6)
    assert {(first + marker.sample) % 1000 for marker in session.raw.markers if marker.sample} <= {249, 250}
    assert [channel.kind for channel in session.layout.channels] == ["eeg"] * 4 + ["ecg"]
    assert (clean == received[-1]).all(1).any()
