"""Everything between the gradient filter and spike detection."""

from inbore.settings import Settings
from inbore.stream.block import Stage
from inbore.stream.types import Layout


def stages(layout: Layout, settings: Settings) -> list[Stage]:
    """The stages that these settings ask for, in order."""
    return []
