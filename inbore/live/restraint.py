"""Records one set-up of the restraint check, until it holds enough usable EEG."""

import time
from collections.abc import Callable
from pathlib import Path

from inbore.analysis.quality.survey import PowerSurvey
from inbore.core.types import Chunk
from inbore.live.alarms import SILENCE_S
from inbore.live.feed import Feed, RawReader
from inbore.live.intake import Intake
from inbore.live.reporter import Operator
from inbore.stream.source import Source

TIMEOUT_S = 120.0
"""How long the countdown may stand still, for scanning or silence, before the set-up ends with what there is."""
LONGEST_STEP_S = 1.0
"""The countdown goes in whole seconds."""
LOOK_EVERY_S = 0.1
"""For a request to stop, during silence."""


def record_set_up(
    source: Source,
    folder: Path,
    survey: PowerSurvey,
    operator: Operator,
    count_down: Callable[[float, str | None], None],
) -> None:
    """Record until the survey is complete. `count_down` gets the seconds left, and why they stand still, if so."""
    intake = Intake(source, folder, None)
    track = intake.tracks[0]
    feed, raw = Feed(track), RawReader(folder, track.layout)
    least_left_s, advanced_at_s = survey.left_s, time.monotonic()
    intake.start()
    try:
        while not (survey.complete or operator.stop_requests or time.monotonic() - advanced_at_s > TIMEOUT_S):
            if track.error:
                raise track.error
            step = feed.next(track.layout.samples(LONGEST_STEP_S), LOOK_EVERY_S)
            if step is None:  # the stream came back as another, which is no longer this set-up
                break
            if step.stop > step.start:
                survey.add(Chunk(raw.read(step), step.markers))
            if survey.left_s < least_left_s:
                least_left_s, advanced_at_s = survey.left_s, time.monotonic()
            while intake.notices:
                operator.notice(intake.notices.popleft())
            count_down(survey.left_s, "no signal" if intake.silence_s > SILENCE_S else survey.skipping)
    finally:
        intake.stop()
        intake.join()
        raw.close()
        for part in intake.tracks:
            part.close()
    if intake.failure:
        raise intake.failure
