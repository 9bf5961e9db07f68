"""A recording through the pipeline, into a session folder."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from inbore.core.block import Block
from inbore.core.progress import Progress, silent
from inbore.core.settings import Settings
from inbore.core.types import Array
from inbore.files import Recording
from inbore.head.choice import prepare_head
from inbore.pipeline.first_start import compile_if_needed
from inbore.pipeline.processor import Output, Processor, Wrap
from inbore.session.carrying import carry_over, session_of
from inbore.session.folder import check_room, check_unused, create_folder
from inbore.session.templates import load_templates
from inbore.session.writer import SessionWriter, file_source

_BYTES_PER_VALUE = 4


def process(
    recording: Recording,
    settings: Settings,
    offline: bool = False,
    progress: Progress = silent,
    wrap: Wrap = list,
) -> tuple[Processor, Iterator[Output]]:
    """The outputs in order, and the processor, whose summary is final once they are used up."""
    templates = load_templates(settings, recording.layout)
    prepare_head(recording.layout, settings, progress)
    compile_if_needed(progress)
    if offline:
        from inbore.pipeline.offline import process_offline

        signal = (recording.read, recording.samples, recording.markers)
        return process_offline(recording.layout, settings, *signal, templates, progress)
    processor = Processor(recording.layout, settings, templates, wrap=wrap)

    def outputs() -> Iterator[Output]:
        progress("Cleaning", 0, recording.samples)
        for output in processor.process_all(recording.chunks()):
            yield output
            progress("Cleaning", output.clean.stop, recording.samples)

    return processor, outputs()


def without_gradient(raw: Recording, settings: Settings, start: int, stop: int) -> Iterator[Block]:
    """These samples after the gradient stage alone, as if the recording began at `start`."""

    def read(first: int, last: int) -> Array:
        return raw.read(start + first, min(start + last, stop))

    markers = tuple(m._replace(sample=m.sample - start) for m in raw.markers if start <= m.sample < stop)
    settings = replace(settings, pulse="off", pulse_components=(), lines="off", spikes="off")
    settings = replace(settings, templates=None, electrodes=None, head="sphere")
    outputs = process(Recording(raw.layout, stop - start, read, markers), settings)[1]
    return (output.gradient_corrected for output in outputs)


def write_session(
    recording: Recording,
    folder: Path,
    settings: Settings,
    offline: bool = False,
    progress: Progress = silent,
    earlier: Path | None = None,
    wrap: Wrap = list,
) -> None:
    """The folder is made only once the settings have been accepted.

    People's work is carried over from the session `earlier`, or else from the one whose raw recording this is.
    """
    earlier = earlier or session_of(recording)
    check_room(check_unused(folder), recording.samples * len(recording.layout.channels) * _BYTES_PER_VALUE)
    processor, outputs = process(recording, settings, offline, progress, wrap)
    source = file_source(recording, create_folder(folder))
    with SessionWriter(
        folder, recording.layout, settings, source, started=recording.started, offline=offline
    ) as writer:
        for output in outputs:
            writer.write(output)
        summary, carried = processor.summary(), carry_over(earlier, folder, writer) if earlier else {}
        warnings = [*carried.get("warnings", ()), *summary.get("warnings", ())]
        writer.close(summary | carried | {"warnings": warnings})
