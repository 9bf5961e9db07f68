"""The cleaner dies, and the session does not."""

import multiprocessing

import numpy as np
import pytest

from inbore.core.types import Event, Marker
from inbore.live import cleaning, recovery, remote
from inbore.live.recovery import DeliveredEvents, Recovery, Remedy
from inbore.live.resumption import Resumption
from inbore.pipeline.processor import Processor
from inbore.session.reader import read_session
from inbore.stream.source import Samples
from tests.live.halving import POISON, Counting, Crashing, Halving, Hanging, Spiking, Spoilt
from tests.live.rig import DATA, Rig, Window, signals
from tests.stream.stand_ins import wait_until

REPEAT, BLANK, START_AFRESH, GIVE_UP = Remedy


def cleaners():
    return [child for child in multiprocessing.active_children() if child.name.endswith("cleaner")]


def of_kind(folder, kind, field="onset_s"):
    return [getattr(event, field) for event in read_session(folder).events if event.kind == kind]


def send_with_poison_at_2_s(rig):
    rig.send(np.s_[:2000], Marker(1000, "before"))
    rig.await_saved(1970, "clean")
    rig.send(Samples(np.full((100, 2), POISON, np.float32), np.zeros(100)), Marker(3000, "within"), np.s_[2100:])
    rig.send(Marker(5000, "after"))


def test_a_killed_cleaner_catches_up_and_nothing_is_lost_or_doubled(tmp_path):
    published, window = [], Window()

    class Receiver:
        def __init__(self, layout):
            self.announce = self.close = lambda *_: None

        def send(self, data, stamps):
            published.append(data)

    rig = Rig(tmp_path, Spiking.make, window, open_publisher=Receiver)
    rig.send(np.s_[:3000], Marker(700, "twice"), Marker(700, "twice"))
    window.keys.append(Event("marker", 1.0, value="note: kept"))
    rig.await_saved(2970, "clean")
    cleaners()[0].kill()
    rig.await_alarm("CLEANING RESTARTED")
    rig.send(np.s_[3000:])
    assert rig.end()[0][2:] == (6, [])
    np.testing.assert_array_equal(signals(tmp_path), [DATA, DATA / 2])
    np.testing.assert_array_equal(np.concatenate(published), DATA / 2)
    assert of_kind(tmp_path, "spike") == [0.5, 1.5, 2.5, 3.5, 4.5, 5.5]
    assert of_kind(tmp_path, "marker", "value") == ["twice", "twice", "note: kept"]
    session = read_session(tmp_path)
    assert session.complete and "CLEANING RESTARTED" in str(session.info["alarms"])
    assert not cleaners() and not (tmp_path / "error.log").exists()


def test_a_new_cleaner_goes_on_from_the_last_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(cleaning, "CHECKPOINT_S", 2.0)
    monkeypatch.setattr(cleaning, "STATUS_INTERVAL_S", 0.001)
    rig, saved = Rig(tmp_path, Counting.make), lambda: rig.runner._parts[0].cleaning._checkpoint.position
    rig.send(Marker(700, "before"), Marker(3500, "early"), np.s_[:2000])
    wait_until(lambda: rig.latest and saved() == 2000)
    rig.send(np.s_[2000:3000], Marker(1900, "late"))
    rig.await_saved(2970, "clean")
    cleaners()[0].kill()
    rig.await_alarm("CLEANING RESTARTED")
    rig.send(np.s_[3000:])
    assert rig.end()[0][2:] == (6, [])
    np.testing.assert_array_equal(signals(tmp_path)[1], DATA / 2)
    assert of_kind(tmp_path, "spike") == [0.5, 1.5, 2.5, 3.5, 4.5, 5.5]
    assert of_kind(tmp_path, "marker", "value") == ["before", "late", "early"]
    assert read_session(tmp_path).info["in_this_process"] == 4000


@pytest.mark.parametrize("kind", [Crashing, Hanging])
def test_a_sample_that_always_ends_the_cleaner_costs_only_a_gap(tmp_path, monkeypatch, kind):
    if kind is Hanging:
        monkeypatch.setattr(remote, "STUCK_S", 1.0)
    rig = Rig(tmp_path, kind.make)
    send_with_poison_at_2_s(rig)
    assert rig.end()[0].faults == []
    session, expected = read_session(tmp_path), DATA / 2
    expected[2000:4000] = 0  # as this pipeline fills lost samples
    np.testing.assert_array_equal(signals(tmp_path)[1], expected)
    assert of_kind(tmp_path, "marker", "value") == ["before", "within", "after"]
    assert (set(of_kind(tmp_path, "spike", "cluster")), of_kind(tmp_path, "run", "run")) == ({1}, [1])
    assert session.complete and "2.0 s from 0:02.0 are a gap" in str(session.info["warnings"])
    assert ("stuck" in str(rig.alarms)) if kind is Hanging else "succumb" in (tmp_path / "error.log").read_text("utf-8")


def test_the_real_pipeline_marks_the_stretch_that_is_left_out(tmp_path, in_this_process):
    class Poisoned(Processor):
        def process(self, chunk):
            return 1 / 0 if (chunk.data == POISON).any() else super().process(chunk)

    rig = Rig(tmp_path, Poisoned)
    rig.send(np.s_[:2000])
    wait_until(lambda: rig.latest and rig.runner._parts[0].cleaning.position == 2000)
    rig.send(Samples(np.full((100, 2), POISON, np.float32), np.zeros(100)), np.s_[2100:])
    assert rig.end()[0].faults == []
    session = read_session(tmp_path)
    assert (of_kind(tmp_path, "BAD_gap"), of_kind(tmp_path, "BAD_gap", "duration_s")) == ([2], [2])
    assert session.complete and any(start <= 2 and stop >= 4 for start, stop in session.bad_spans())
    assert session.clean.samples == len(DATA) and "learnt anew" not in str(session.info["warnings"])


def test_a_state_that_always_ends_the_cleaner_is_given_up_for_a_new_one(tmp_path, in_this_process):
    rig = Rig(tmp_path, Spoilt.make)
    send_with_poison_at_2_s(rig)
    assert rig.end()[0].faults == []
    session, expected = read_session(tmp_path), DATA / 2
    expected[2000:4000] = np.nan
    np.testing.assert_array_equal(signals(tmp_path)[1], expected)
    assert session.complete and session.bad_spans() == [(2, 4)]
    assert of_kind(tmp_path, "marker", "value") == ["before", "within", "after"]
    assert (of_kind(tmp_path, "spike"), of_kind(tmp_path, "spike", "cluster")) == ([0.5, 1.5, 4.5, 5.5], [1, 1, 2, 2])
    assert (of_kind(tmp_path, "run"), of_kind(tmp_path, "run", "run")) == ([0, 4], [1, 2])
    assert session.info["runs"] == [{"run": 1, "onset_s": 0}, {"run": 2, "onset_s": 4}]
    assert session.info["spikes"] == {"count": 4, "types": [{"cluster": 1, "count": 2}, {"cluster": 2, "count": 2}]}
    assert "learnt anew" in str(session.info["warnings"])


def test_a_cleaner_that_cannot_even_finish_leaves_a_gap_where_it_held_samples(tmp_path, in_this_process):
    class Unfinishing(Spoilt):
        def finish(self):
            return super().finish() if self.count != 2000 or len(made) > 4 else 1 / 0

    made = []
    rig = Rig(tmp_path, lambda *_: made.append(Unfinishing()) or made[-1])
    send_with_poison_at_2_s(rig)
    assert rig.end()[0].faults == []
    assert read_session(tmp_path).bad_spans() == [(1.97, 4)]
    assert len(signals(tmp_path)[1]) == len(DATA)


def test_a_cleaner_that_cannot_load_is_given_up_and_the_window_goes_on_with_raw(tmp_path, in_this_process):
    window = Window()
    rig = Rig(tmp_path, Halving(lambda count: 1 / 0).given, window)
    rig.await_alarm("CLEANING STOPPED (ZeroDivisionError")
    rig.send(np.s_[:])
    wait_until(lambda: window.raw == 6000 and "CLEANING STOPPED" in str(window.status["alarms"]))
    assert "inbore clean" in rig.end()[0].faults[0]
    np.testing.assert_array_equal(signals(tmp_path)[0], DATA)
    assert not read_session(tmp_path).complete


def test_a_second_request_to_stop_ends_a_busy_cleaner_and_keeps_the_recording(tmp_path):
    rig = Rig(tmp_path, Hanging.make)
    send_with_poison_at_2_s(rig)
    rig.stop_requests = 1
    assert "interrupted" in rig.end()[0].faults[0]
    assert len(signals(tmp_path)[0]) == len(DATA)
    assert not cleaners()


@pytest.mark.parametrize(
    ("deaths", "remedies", "skip_s"),
    [
        ([(100, 100), (200, 200), (300, 300)], [REPEAT] * 3, 0),
        ([(100, 100), (None, 100), (40, 100), (70, 100)], [REPEAT] * 4, 0),
        ([(100, 100), (99.6, 100), (102, 102), (102, 102)], [REPEAT, BLANK] * 2, 4),
        ([(100, 100), (100, 100), (200, 200), (200, 200)], [REPEAT, BLANK] * 2, 2),
        ([(100, 100), (100, 100), (100.5, 100.5), (102.5, 102.5)], [REPEAT, BLANK, START_AFRESH, REPEAT], 2),
        ([(None, 0)] * 3, [REPEAT, REPEAT, GIVE_UP], 0),
        ([(t, t) for t in (0, 0, 2, 2, 6, 6, 14, 14, 30, 30)], [*[REPEAT, BLANK] * 4, REPEAT, GIVE_UP], 16),
    ],
    ids=[
        "now and then",
        "while catching up",
        "a long stretch",
        "two faults",
        "spoilt",
        "never loads",
        "always",
    ],
)
def test_what_follows_a_death(deaths, remedies, skip_s):
    course = Recovery()
    assert [course.after_death(*death) for death in deaths] == remedies
    assert course.skip_s == skip_s / 2 * recovery.FIRST_SKIP_S


def test_a_second_pass_in_another_order_gives_only_what_is_new():
    delivered, (first, second, third) = DeliveredEvents(1000), (Event("spike", time_s) for time_s in (1, 2, 3))
    assert delivered.new([first, second, second]) == [first, second, second]
    delivered.begin_pass()
    assert delivered.new([second, third, first, second, second]) == [third, second]


def test_seizures_before_a_skipped_stretch_stay_counted():
    resumed = Resumption(1000, 1.0, earlier={"spikes": {"seizure_count": 2}})
    assert resumed.summary({"spikes": {"seizure_count": 1}, "warnings": []})["spikes"] == {"seizure_count": 3}
