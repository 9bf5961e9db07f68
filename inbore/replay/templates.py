"""A patient's known spikes, read from a session or a marked recording."""

from typing import Any

from inbore.settings import Settings
from inbore.stream.types import Layout


def load_templates(settings: Settings, layout: Layout) -> tuple[Any, ...]:
    return ()
