"""Every stage of the pipeline, in order."""

from collections.abc import Sequence

from inbore.core.block import Stage
from inbore.core.settings import Settings
from inbore.core.types import Layout
from inbore.filters.gradient.piecewise import with_method
from inbore.filters.gradient.stage import LiveGradientStage
from inbore.filters.guard import Guard
from inbore.filters.lines.stage import LineStage
from inbore.filters.movement import MovementStage
from inbore.filters.pulse.stage import PulseStage, check_components
from inbore.filters.reference import ReferenceStage
from inbore.pipeline.chain import Tap
from inbore.pipeline.columns import on_voltages, voltages
from inbore.pipeline.spans import BadSpans, InputMarkers
from inbore.spikes.stage import SpikeStage
from inbore.spikes.templates import Template


def stages(
    layout: Layout, settings: Settings, templates: Sequence[Template] = (), gradient: Stage | None = None
) -> list[Stage]:
    """The stages that the settings ask for. `gradient`, for the voltage channels, replaces the live gradient stage."""
    check_components(layout, settings)
    has_eeg = bool(len(layout.indices("eeg")))
    chosen: list[Stage] = [InputMarkers(layout.rate_hz), Guard(layout)]
    if settings.gradient != "off" and len(layout.electrical):
        gradient = gradient or with_method(LiveGradientStage(voltages(layout), settings), settings.gradient)
        chosen.append(on_voltages(layout, gradient))
    chosen.append(Tap())  # the gradient-corrected signal
    if has_eeg and settings.lines != "off":
        chosen.append(LineStage(layout))
    if has_eeg and len(layout.indices("reference")):
        chosen.append(ReferenceStage(layout))
    if has_eeg and settings.pulse != "off":
        chosen.append(PulseStage(layout, settings))
    if has_eeg:
        chosen.append(MovementStage(layout, settings.electrodes))
    return [*chosen, SpikeStage(layout, settings, templates), BadSpans(layout.rate_hz)]
