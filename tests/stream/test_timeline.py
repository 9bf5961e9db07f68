"""Senders are simulated with their arrival times, so nothing here waits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inbore.stream.source import Gap
from inbore.stream.timeline import HOLD_S, Timeline

RATE, BLOCK, BLOCKS, FAULT = 5000, 50, 900, 400


def received(deliveries, restart_before=None):
    """The samples' own numbers as they come out, NaN in gaps."""
    timeline, items = Timeline(RATE), []
    for block, (numbers, stamps, arrival) in enumerate(deliveries):
        items += timeline.restart() if block == restart_before else []
        items += timeline.push(np.empty((0, 1)), np.empty(0), arrival - 1e-6)
        items += timeline.push(numbers[:, None], stamps, arrival)
    items += timeline.flush()
    return np.concatenate([np.full(x.samples, np.nan) if isinstance(x, Gap) else x.data[:, 0] for x in items])


def sender(lost=0, jitter_s=0.0, delay=lambda due: 0.0, clock=lambda due: 0.0, drift=0.0, block=BLOCK, seed=0):
    """Without jitter it stamps by a counter; with it, by the clock as each block arrives."""
    random, previous = np.random.default_rng(seed), 0.0
    for index in range(BLOCKS):
        numbers = np.arange(block, dtype=float) + index * block + (lost if index >= FAULT else 0)
        due = numbers[-1] / RATE * (1 + drift)
        sent = previous = max(due + delay(due) + random.exponential(jitter_s), previous + 1e-5)
        stamp = 1000 + (sent if jitter_s else due) + clock(due)
        yield numbers, stamp - (numbers[-1] - numbers) / RATE, sent + 2e-4


def assert_continuous(deliveries):
    numbers = received(deliveries)
    np.testing.assert_array_equal(numbers, np.arange(len(numbers)))


@pytest.mark.parametrize("lost", [1, 50, 5000])
@pytest.mark.parametrize("drift", [0, 5e-5])
def test_counted_stamps_show_any_loss_exactly(lost, drift):
    numbers = received(sender(lost, drift=drift))
    expected = np.arange(BLOCKS * BLOCK + lost, dtype=float)
    expected[FAULT * BLOCK : FAULT * BLOCK + lost] = np.nan
    np.testing.assert_array_equal(numbers, expected)


@pytest.mark.parametrize("lost", [50, 5000])
@pytest.mark.parametrize("seed", range(3))
def test_clock_stamps_keep_time_right_after_a_loss(lost, seed):
    numbers = received(sender(lost, jitter_s=0.001, seed=seed))
    assert np.flatnonzero(np.isnan(numbers))[0] == FAULT * BLOCK
    assert abs(numbers[-1] - (len(numbers) - 1)) <= 1


def test_a_loss_smaller_than_the_jitter_is_not_guessed_at():
    assert not np.isnan(received(sender(1, jitter_s=0.001))).any()


@pytest.mark.parametrize("jitter_s", [1e-4, 0.002, 0.02])
@pytest.mark.parametrize("drift", [-1e-3, 0, 1e-3, 0.05])
def test_jitter_and_drift_invent_no_gap(jitter_s, drift):
    assert_continuous(sender(jitter_s=jitter_s, drift=drift))


@pytest.mark.parametrize("step_s", [-3600, -0.05, 0.0003, 0.01, 0.5, 3600])
@pytest.mark.parametrize("jitter_s", [0, 5e-4])
def test_a_step_of_the_senders_clock_invents_no_gap(step_s, jitter_s):
    assert_continuous(sender(jitter_s=jitter_s, clock=lambda due: step_s * (due > 4)))


@pytest.mark.parametrize("speed", [1.5, 4, 1000])
@pytest.mark.parametrize("frozen_s", [0.05, 0.6, 3])
def test_a_frozen_sender_that_catches_up_has_lost_nothing(frozen_s, speed):
    def delay(due):
        return max(0, frozen_s - (due - 2) * (1 - 1 / speed)) if due > 2 else 0

    assert_continuous(sender(jitter_s=3e-4, delay=delay))


def test_one_late_block_before_another_stall_is_no_loss():
    def delay(due):
        return 0 if due < 2 else 0.5 if due < 2.01 else max(0, 3.5 - due)

    assert_continuous(sender(jitter_s=3e-4, delay=delay))


def test_samples_stamped_one_by_one_in_bunches_invent_no_gap():
    blocks = sender(jitter_s=0.003, block=320)
    assert_continuous((numbers, np.full(len(numbers), stamps[-1]), arrival) for numbers, stamps, arrival in blocks)


def test_stamps_that_are_no_numbers_cost_no_sample():
    assert_continuous(sender(clock=lambda due: np.nan if 3 < due < 5 else 0))


def test_two_losses_close_together_are_both_found():
    kept = [delivery for index, delivery in enumerate(sender()) if index not in (300, 301, 310)]
    numbers = received(kept)
    assert len(numbers) == BLOCKS * BLOCK
    assert set(np.flatnonzero(np.isnan(numbers)) // BLOCK) == {300, 301, 310}


def test_a_sender_faster_than_real_time_is_believed_on_its_stamps():
    numbers = received((numbers, stamps, arrival / 50) for numbers, stamps, arrival in sender(500))
    assert np.isnan(numbers).sum() == 500
    assert numbers[-1] == len(numbers) - 1


@pytest.mark.parametrize("new_clock_s", [0, -900, 86400])
def test_time_stays_right_across_a_restart_whatever_the_new_clock(new_clock_s):
    numbers = received(sender(15000, jitter_s=5e-4, clock=lambda due: new_clock_s * (due > 5)), restart_before=FAULT)
    assert abs(numbers[-1] - (len(numbers) - 1)) <= 1


def test_nothing_is_held_for_long():
    timeline, given_at, out = Timeline(RATE), [], 0
    for numbers, stamps, arrival in sender(5000, jitter_s=0.002):
        given_at.append(arrival)
        out += sum(len(x.data) for x in timeline.push(numbers[:, None], stamps, arrival) if not isinstance(x, Gap))
        assert out == len(given_at) * BLOCK or arrival - given_at[out // BLOCK] < HOLD_S


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.lists(st.tuples(st.integers(1, 300), st.floats(-2, 2), st.floats(0, 1)), min_size=1, max_size=40))
def test_whatever_the_stamps_every_sample_comes_out_once_and_in_order(blocks):
    deliveries, count, arrival = [], 0, 0.0
    for size, error_s, wait_s in blocks:
        numbers, arrival = np.arange(count, count + size, dtype=float), arrival + wait_s
        deliveries.append((numbers, numbers / RATE + error_s, arrival))
        count += size
    numbers = received(deliveries)
    np.testing.assert_array_equal(numbers[~np.isnan(numbers)], np.arange(count))
