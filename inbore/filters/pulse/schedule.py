"""When to look for the ECG, and when to fit the artifact again. Times are whole seconds of the recording."""

import math

FIRST_ECG_S = 4  # three beats at 50 a minute
FIRST_FIT_S = 7  # six beats at 60 a minute
GROWTH = 0.4  # of the history since the last fit, which makes another worth its cost
LONGEST_PAUSE_S = 30  # by then a third of the history is new
SEARCH_PAUSE_S = 12  # while no artifact is known
OUTDATED_PAUSE_S = 5  # a few beats more to learn from
OUTDATED_S = 12  # after the model last seemed outdated: a change shows only once several beats have its new form
MISFIT_RISE = 1.6  # over its recent level: the artifact may have changed
MISFIT_CREEP = 1.02  # each second, so that a lasting misfit becomes the usual one


class Schedule:
    def __init__(self, keep_until_s: int = 0) -> None:
        """No fit falls due before `keep_until_s`."""
        self._keep_until_s = keep_until_s
        self._next_ecg_s, self._ecg_tries = FIRST_ECG_S, 0
        self._next_fit_s, self._last_fit_s = max(FIRST_FIT_S, keep_until_s), 0
        self._calm_misfit, self._outdated_until_s = math.inf, 0

    def is_ecg_due(self, now_s: int, works: bool, expected: bool) -> bool:
        """Whether to look for an ECG now. `expected`: a channel is known to be one, so looking is likely to pay."""
        if works:
            self._ecg_tries = 0
        if works or now_s < self._next_ecg_s:
            return False
        self._ecg_tries += 1
        self._next_ecg_s = now_s + (min(1 + self._ecg_tries // 8, 5) if expected else min(4 * self._ecg_tries, 60))
        return True

    def has_worsened(self, misfit: float) -> bool:
        self._calm_misfit = min(self._calm_misfit * MISFIT_CREEP, max(misfit, 1.0))
        return misfit > MISFIT_RISE * self._calm_misfit

    def is_fit_due(self, now_s: int, outdated: bool) -> bool:
        if outdated:
            self._outdated_until_s = now_s + OUTDATED_S
        early = max(self._last_fit_s + OUTDATED_PAUSE_S, self._keep_until_s) <= now_s <= self._outdated_until_s
        return early or now_s >= self._next_fit_s

    def fitted(self, now_s: int, learnt_s: float, decided: bool, has_model: bool) -> None:
        """Schedule the next fit, after one for an artifact that has had its form for `learnt_s`."""
        pause_s = min(GROWTH * learnt_s, LONGEST_PAUSE_S if has_model else SEARCH_PAUSE_S) if decided else 1
        self._last_fit_s, self._next_fit_s = now_s, now_s + int(pause_s)
