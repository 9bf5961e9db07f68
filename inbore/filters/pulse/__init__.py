"""Everything between the gradient filter and spike detection."""

from inbore.filters.lines.stage import LineStage
from inbore.filters.movement import MovementStage
from inbore.filters.pulse.stage import PulseStage, check_components
from inbore.filters.reference import ReferenceStage
from inbore.settings import Settings
from inbore.stream.block import Stage
from inbore.stream.types import Layout


def stages(layout: Layout, settings: Settings) -> list[Stage]:
    """The stages that these settings ask for, in order."""
    check_components(layout, settings)
    chosen: list[Stage] = []
    if not len(layout.indices("eeg")):
        return chosen
    if settings.lines != "off":
        chosen.append(LineStage(layout))
    if len(layout.indices("reference")):
        chosen.append(ReferenceStage(layout))
    if settings.pulse != "off":
        chosen.append(PulseStage(layout, settings))
    return [*chosen, MovementStage(layout)]
