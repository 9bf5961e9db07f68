"""The timing alone: no model of the artifact takes part."""

import numpy as np
import pytest

from inbore.core.block import Block
from inbore.core.settings import Settings
from inbore.filters.gradient.contract import EpochFit, Stretch
from inbore.filters.gradient.cycle import Cycle, Lock
from inbore.filters.gradient.timing.activity import ActivityDetector
from inbore.filters.gradient.timing.lock_search import LockSearch
from inbore.filters.gradient.timing.runs import RunLog
from inbore.filters.gradient.timing.tracker import Tracker


def state_of(tracker):
    return "locked" if tracker.clock else "searching" if tracker.episode else "quiet"


@pytest.fixture
def locked():
    """A tracker that was handed slices of 100 samples, and the number of its next epoch."""
    data = 300 * np.random.default_rng(0).standard_normal((6000, 4)).astype(np.float32)
    data[:1000] = 0
    raw, bad, out = Stretch(data, 0, 1000), Stretch(np.zeros(data.shape, bool), 0, 1000), Block.plain(0, data)
    lock = Lock(None, Cycle(1000, 100, np.zeros(1), 100, paused=False), 0, 3000)
    tracker = Tracker(
        ActivityDetector(4, 1000, 4), LockSearch(1000, 20_000, lambda attempt: lock), RunLog(1000, Settings())
    )
    cursor, states = 0, []
    while not tracker.poll(raw, bad, cursor):
        states.append(state_of(tracker))
        tracker.watch(raw, bad, out, cursor, cursor := tracker.next_poll(cursor))
    assert [*dict.fromkeys(states), state_of(tracker)] == ["quiet", "searching", "locked"]
    return tracker, tracker.clock.first_after(cursor)


def test_the_clock_follows_a_drift(locked):
    tracker, first = locked
    for number in range(first, first + 200):
        epoch = tracker.clock.epoch(number)
        late = 1000 + number * 100.01 - epoch.onset
        assert tracker.clock.update(number, epoch, EpochFit(late, 0, True, 1))
    assert abs(late) < 0.001


def test_a_few_misfits_are_borne_and_many_end_the_lock(locked):
    tracker, first = locked
    clock = tracker.clock

    def update(number, unexplained):
        """Whether the lock holds, and whether its last slice fitted."""
        holds = clock.update(first + number, clock.epoch(first + number), EpochFit(0, unexplained, not unexplained, 1))
        return holds, np.isfinite(clock.fitted_until)

    assert [update(0, 0.5), update(1, 0)] == [(True, False), (True, True)]
    assert [update(number, 0.5)[0] for number in range(2, 9)] == [True] * 6 + [False]
    tracker.lose(5000)
    assert state_of(tracker) == "searching" and tracker.episode.unbroken_since_loss
    assert tracker.log.runs[0].stop == pytest.approx(clock.epoch(first + 2).onset)


def test_a_long_silence_after_a_lock_ends_its_run(locked):
    tracker, silence = locked[0], Stretch(np.zeros((20_000, 4), np.float32), 0, 1000)
    tracker.lose(5000)
    states = []
    for cursor in (6000, 13_000, 14_000):
        assert tracker.poll(silence, Stretch(silence.data > 0, 0, 1000), cursor) is None
        states.append((state_of(tracker), tracker.log.current is not None))
    assert states == [("searching", True), ("searching", True), ("quiet", False)]
