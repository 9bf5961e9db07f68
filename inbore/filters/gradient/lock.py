"""Locking to a sequence: from a stretch of raw signal to its timing and template."""

import copy
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from inbore.core.types import Array
from inbore.filters.gradient.contract import Epoch, Stretch
from inbore.filters.gradient.cycle import Cycle, Lock
from inbore.filters.gradient.model.measures import highest_hz, quiet_power, unexplained_share
from inbore.filters.gradient.model.ringing import RINGING_S
from inbore.filters.gradient.model.template import UNEXPLAINED, Template
from inbore.filters.gradient.spectra.cutter import Cutter
from inbore.filters.gradient.timing.alignment import ROUNDING, fit_timing
from inbore.filters.gradient.timing.envelope import ALIASED_BELOW_HZ, even_slices
from inbore.filters.gradient.timing.lock_search import Attempt
from inbore.filters.gradient.timing.search import (
    Pattern,
    find_pattern,
    find_slices,
    find_volumes,
    find_waveform,
    tolerance,
)

LEAD_S = 0.001  # an epoch begins this long before its slice's first gradient
BASELINE_S = 3.0  # long, since a readout near the sampling rate aliases to a few Hz
FIT_S, FIT_CYCLES = 9.0, 2.1  # the first template is of the last seconds, and of every slot twice
EVEN_FOR_S = 7.9  # until then, evenly spaced slices may yet show a pause, or something else in each volume
STALE_SLICES, STALE_S = 3, 0.3  # slices that ended this long before the stretch are not those of the present scan
SPARE_SLICES = 8  # with more than these, the first can be done without
ANOTHER_SHAPE = 0.25  # unexplained share of a reference scan's slice; a run's first slice leaves less
ROUGH_FIT = 0.05  # may be left unexplained if that is no more than the EEG before the run accounts for,
ABOVE_QUIET = 4.0  # which is this many times its power
LOW_RATE_HZ = 900.0  # below it, the waveform often suggests pauses that are none
SKIPPING = 1.4  # times as many slices by their energy as by their waveform: midway to twice as many
REGULAR = 0.7  # of the intervals lie within a sample of each other; the rest are pauses
PASSBAND_S = 0.5  # of slices show where a low-pass cuts them off
SETTLING_EPOCHS = 10  # in which timing and mixing settle


def attempt_lock(attempt: Attempt) -> Lock | None:
    """Try the known sequences, which are quicker to find and have better templates, and then search for a new one."""
    whole, usable, quiet = attempt.whole, attempt.usable, attempt.quiet
    lock = acquire(whole, usable, EVEN_FOR_S, quiet) if whole and attempt.search_first else None
    for known in attempt.known:
        lock = lock or resume(attempt.latest, usable, known, attempt.began)
    if lock is None and whole and not attempt.search_first:
        lock = acquire(whole, usable, EVEN_FOR_S, quiet)
    if lock is None:
        return None
    return replace(lock, quiet_power=quiet_power(lock.model.cutter, quiet.compress(usable, 1), lock.cycle.slice_length))


def acquire(stretch: Stretch, usable: Array, shortest_even_s: float, quiet: Array) -> Lock | None:
    """Lock to whatever repeats at the end of the stretch. Evenly spaced slices must have lasted `shortest_even_s`."""
    rate_hz = stretch.rate_hz
    data = stretch.of(usable).data
    for onsets in _candidates(data, rate_hz):
        pattern = find_pattern(onsets, rate_hz, shortest_even_s)
        if (
            not pattern
            or len(stretch.data) - onsets[-1] > STALE_SLICES * np.median(np.diff(onsets)) + STALE_S * rate_hz
        ):
            continue
        pattern = pattern._replace(onsets=pattern.onsets + stretch.start - LEAD_S * rate_hz)
        if lock := _fit(stretch, usable, pattern, quiet):
            return lock
    return None


def _candidates(data: Array, rate_hz: float) -> Iterator[Array]:
    """Possible slice onsets, the likeliest first. Only the waveform, not the energy, shows where a slice begins."""
    by_waveform = find_slices(data, rate_hz)
    if rate_hz < LOW_RATE_HZ:
        yield even_slices(data, rate_hz, EVEN_FOR_S + STALE_S)
        yield from (onsets for onsets in by_waveform if not _skips_slices(onsets, data, rate_hz))
    else:
        regular = False
        for onsets in by_waveform:
            yield onsets
            regular |= _is_regular(onsets)
        if not regular:
            yield even_slices(data, rate_hz, EVEN_FOR_S + STALE_S)
    if rate_hz < ALIASED_BELOW_HZ and not _skips_slices(onsets := find_volumes(data, rate_hz), data, rate_hz):
        yield onsets


def _skips_slices(onsets: Array, data: Array, rate_hz: float) -> bool:
    """Whether `onsets` has only every so many slices: aliases repeat whenever a few last a whole number of samples."""
    if len(onsets) < 2:
        return False
    by_energy = even_slices(data, rate_hz, (len(data) - onsets[0]) / rate_hz)
    if len(by_energy) < SKIPPING * len(onsets):
        return False
    period, intervals = np.median(np.diff(by_energy)), np.diff(onsets)
    pauses = np.abs(intervals - period * np.rint(intervals / period)).max() > 1
    return not (pauses and _is_regular(onsets))


def _is_regular(onsets: Array) -> bool:
    """Whether most intervals are equal. The waveform then has the slices, and needs only to see their pause again."""
    intervals = np.diff(onsets)
    if len(intervals) < 2:
        return False
    return bool(np.mean(np.abs(intervals - np.median(intervals)) < 1) > REGULAR)


def _fit(stretch: Stretch, usable: Array, pattern: Pattern, quiet: Array) -> Lock | None:
    rate_hz, last = stretch.rate_hz, pattern.onsets[-1]
    cycle, first = fit_timing(stretch.of(usable), pattern)
    cutter = Cutter(rate_hz, cycle.slice_length)
    # A run's very first slice lacks the ringing of a predecessor, which only a slice after a pause does again.
    full = first + (not cycle.paused and len(pattern.onsets) > SPARE_SLICES)
    oldest = cycle.first_after(last - max(FIT_S * rate_hz, FIT_CYCLES * cycle.period))
    epochs = cycle.epochs(max(full, oldest), last + 1)
    if len({epoch.slot for epoch in epochs}) < cycle.slots:
        return None
    spectra = _spectra(stretch, cutter, epochs, cycle.period)
    end = round(last + cycle.slice_length)
    top_hz = highest_hz(stretch.read(end - round(PASSBAND_S * rate_hz), end).compress(usable, 1), rate_hz)
    template = Template(cutter, cycle, epochs, spectra, top_hz)
    first = _first_slice(stretch, usable, template, cycle, first, last)
    opening = cycle.epochs(first, cycle.epoch(first).onset + RINGING_S * rate_hz)
    if opening := list(itertools.takewhile(lambda epoch: epoch.is_slice, opening)):
        template.learn_ringing(opening, _spectra(stretch, cutter, opening, 0))
    checked = [i for i, epoch in enumerate(epochs) if epoch.is_slice][-SETTLING_EPOCHS:]
    left = float(np.median([_settle(template, usable, epochs[i], spectra[i])[1] for i in checked]))
    if left > UNEXPLAINED and left > min(
        ROUGH_FIT, ABOVE_QUIET * _quiet_share(template, usable, quiet, epochs[checked[-1]])
    ):
        return None
    template.usual_unexplained = left
    return Lock(template, cycle, first, epochs[-1].onset)


def _quiet_share(template: Template, usable: Array, quiet: Array, like: Epoch) -> float:
    """The share of a slice that would be unexplained if all that is left were EEG as before the run."""
    cutter = template.cutter
    onsets = np.arange(cutter.size, len(quiet) - cutter.size, like.length)[-SETTLING_EPOCHS:]
    if not len(onsets):
        return 0
    spectra = _spectra(Stretch(quiet, 0, cutter.rate_hz), cutter, [Epoch(onset, like.length) for onset in onsets], 0)
    artifact = template.predict(like, cutter.origin(like)).total
    return float(np.median([unexplained_share(spectrum * usable, artifact, cutter.hertz) for spectrum in spectra]))


def _first_slice(stretch: Stretch, usable: Array, template: Template, cycle: Cycle, first: int, last: float) -> int:
    """Move `first` to where the run's slices begin. The template tells them from a reference scan's better."""

    def fits(epoch: Epoch) -> bool:
        expected = template.predict(epoch, template.cutter.origin(epoch)).total
        residual = _spectra(stretch, template.cutter, [epoch], 0)[0] - expected
        return unexplained_share(residual * usable, expected, template.cutter.hertz) < ANOTHER_SHAPE

    while (epoch := cycle.epoch(first)).onset < last - cycle.period and not (epoch.is_slice and fits(epoch)):
        first += 1
    for number in range(first - 1, cycle.first_after(stretch.start) - 1, -1):
        if (epoch := cycle.epoch(number)).is_slice:
            if not fits(epoch):
                break
            first = number
    return first


def resume(stretch: Stretch, usable: Array, known: Lock, began: int | None) -> Lock | None:
    """Lock to a sequence seen before. `began` is where the activity came out of silence, if that was seen."""
    template, cycle = copy.copy(known.model), copy.deepcopy(known.cycle)  # only its mixing is learnt here
    waveform, lead = template.typical_slice()
    if len(stretch.data) < 2 * len(waveform):
        return None
    found = find_waveform(stretch.of(usable).data, stretch.rate_hz, waveform.compress(usable, 1), cycle.slice_length)
    onsets = found + stretch.start + lead
    if not _place(cycle, onsets, began, stretch):
        return None
    epochs = cycle.epochs(0, onsets[-1] + 1)
    numbers = [number for number, epoch in enumerate(epochs) if epoch.is_slice][-SETTLING_EPOCHS:]
    template.mixing = copy.copy(template.mixing)
    template.mixing.reset()
    left = []
    for number in [numbers[0], *numbers]:
        epoch = cycle.epoch(number)
        late, unexplained = _settle(template, usable, epoch, _spectra(stretch, template.cutter, [epoch], 0)[0])
        cycle.shift(late)
        left.append(unexplained)
    fits = min(left[-2:]) < template.tolerated
    return Lock(known.model, cycle, 0, epoch.onset, mixing=template.mixing) if fits else None


def _place(cycle: Cycle, onsets: Array, began: int | None, stretch: Stretch) -> bool:
    """Start the cycle at the earliest slice that can be its first, and from which all later ones fit."""
    slack = tolerance(stretch.rate_hz)
    for i in range(len(onsets) - 2):
        after_silence = began is not None and abs(onsets[i] - began) < cycle.slice_length / 2
        after_pause = cycle.paused and i > 0 and onsets[i] - onsets[i - 1] > cycle.slice_length + slack
        if cycle.slices == 1 or after_silence or after_pause:
            cycle.restart(onsets[i])
            epochs = cycle.epochs(0, max(stretch.stop - 2 * cycle.slice_length, onsets[-1] + slack))
            expected = [epoch.onset for epoch in epochs if epoch.is_slice]
            if len(expected) == len(onsets) - i and np.abs(onsets[i:] - expected).max() < slack:
                cycle.shift(float(np.mean(onsets[i:] - expected)))
                return True
    return False


def _spectra(stretch: Stretch, cutter: Cutter, epochs: Sequence[Epoch], period: float) -> Array:
    """Each epoch's spectrum, less the signal's mean over whole cycles, in which the artifact averages out."""
    origins = [cutter.origin(epoch) for epoch in epochs]
    windows = [cutter.window(epoch, origin) for epoch, origin in zip(epochs, origins, strict=True)]
    cuts = [stretch.read(origin, origin + cutter.size) for origin in origins]
    sums = np.cumsum([0 * cuts[0][0], *(w @ cut for w, cut in zip(windows, cuts, strict=True))], 0, float)
    lengths = np.cumsum([0, *(epoch.length for epoch in epochs)])
    span = math.ceil(BASELINE_S * stretch.rate_hz / period) * period if period else 0
    count = min(max(int(np.searchsorted(lengths, span - ROUNDING)), 1), len(epochs))
    spectra = np.empty((len(epochs), len(cutter.cycles), stretch.data.shape[1]), np.complex64)
    for i, epoch in enumerate(epochs):
        first = min(max(i - count // 2, 0), len(epochs) - count)
        baseline = (sums[first + count] - sums[first]) / (lengths[first + count] - lengths[first])
        windowed = (cuts[i] - baseline.astype(np.float32)) * windows[i][:, None]
        spectra[i] = cutter.analyse(windowed, cutter.rotation(epoch, origins[i]))
    return spectra


def _settle(template: Template, usable: Array, epoch: Epoch, spectrum: Array) -> tuple[float, float]:
    """Take timing and mixing from a slice. Returns its delay, and the share of a typical channel left unexplained."""
    predicted = template.predict(epoch, template.cutter.origin(epoch))
    residual = (spectrum - predicted.total) * usable
    unexplained = unexplained_share(residual, predicted.total, template.cutter.hertz)
    return template.learn(predicted, residual, shape_too=False).late, unexplained
