"""The public Python API."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from inbore.core.channels import Declared, describe
from inbore.core.errors import InputError
from inbore.core.triggers import TriggerDecoder
from inbore.core.types import Array, Chunk, Event, Marker
from inbore.core.units import MICROVOLTS, eeg_size_uv, scale_warning
from inbore.files.mne_files import annotate, from_raw
from inbore.files.recording import interpret
from inbore.files.settings_file import load_settings
from inbore.pipeline.processor import Processor
from inbore.session.cleaning import process
from inbore.session.events import in_order
from inbore.session.reader import Session, read_session
from inbore.session.templates import load_templates

if TYPE_CHECKING:
    import mne

__all__ = ["Event", "Pipeline", "Session", "clean_raw", "read_session"]


class Pipeline:
    """The causal pipeline of `inbore live`, for chunks from any source. Their size has no effect on the result.

    `labels` name the channels, and tell EEG from ECG and triggers. `settings` are the options of `inbore clean` with
    `_` for `-`, such as `pulse="off"` or `unit="V"`; `config` is a file of them.
    """

    def __init__(
        self, labels: Sequence[str], rate_hz: float, *, config: str | Path | None = None, **settings: Any
    ) -> None:
        if isinstance(labels, str):
            raise InputError(f"labels is the one text {labels[:40]!r}. Give a list with a label for each channel.")
        chosen = load_settings(config, settings)
        self._layout, self._gains, self._notes = describe(
            [Declared(str(s), unit=MICROVOLTS) for s in labels], rate_hz, chosen
        )
        self._processor = Processor(self._layout, chosen, load_templates(chosen, self._layout))
        self._processor.warm_up()
        self._triggers = {column: TriggerDecoder() for column in self._layout.indices("trigger")}
        self._received, self._finished = 0, False
        self._unchecked: Array | None = np.empty((0, len(self._layout.indices("eeg"))), np.float32)

    @property
    def lookahead_s(self) -> float:
        """How far the output may be behind the input at present. It grows when a stage starts to look ahead."""
        return self._processor.lookahead / self._layout.rate_hz

    def process(self, chunk: ArrayLike, markers: Iterable[tuple[int, str]] = ()) -> tuple[Array, list[Event]]:
        """Take the next (samples, channels) in µV, with NaN rows for lost samples.

        Markers are pairs of a sample, counted from the very first, and a text. Returns the cleaned samples that are
        ready, (samples, channels) float32 µV, which continue those returned before; and the new events.
        """
        data = self._in_microvolts(chunk)
        found = [Marker(int(marker[0]), str(marker[1])) for marker in markers]
        for column, decoder in self._triggers.items():
            found += decoder.decode(self._received, data[:, column])
        self._received += len(data)
        output = self._processor.process(Chunk(data, tuple(sorted(found))))
        return output.clean.data.copy(), output.events

    def finish(self) -> tuple[Array, list[Event]]:
        """Return what is still held back. All output together is then as long as the input."""
        self._check_open()
        self._finished = True
        output = self._processor.finish()
        return output.clean.data.copy(), output.events

    def summary(self) -> dict[str, Any]:
        """What was found so far: runs, heart, lines, spikes and warnings, as in `session.json`."""
        summary = self._processor.summary()
        return summary | {"warnings": [*self._notes, *summary.get("warnings", ())]}

    def _check_open(self) -> None:
        if self._finished:
            raise InputError("This pipeline is finished. Make a new one for the next recording.")

    def _in_microvolts(self, chunk: ArrayLike) -> Array:
        self._check_open()
        values, count = np.asarray(chunk), len(self._gains)
        if values.shape == (0,):
            values = values.reshape(0, count)
        if values.shape[1:] != (count,) or values.dtype.kind not in "fiu":
            remedy = "Transpose it" if values.ndim == 2 and len(values) == count else "Give one column for each label"
            raise InputError(f"A chunk is (samples, {count}) numbers, not {values.shape} of {values.dtype}. {remedy}.")
        with np.errstate(over="ignore"):
            data = np.ascontiguousarray(values * self._gains, np.float32)
        self._check_scale(data)
        return data

    def _check_scale(self, data: Array) -> None:
        """On the first second that is not flat. MNE's volts would otherwise pass for a silent patient."""
        if self._unchecked is None:
            return
        second = self._layout.samples(1.0)
        eeg = np.concatenate([self._unchecked, data[: 10 * second, self._layout.indices("eeg")]])
        size_uv = eeg_size_uv(eeg) if len(eeg) >= second else None
        self._unchecked = None if size_uv else eeg if len(eeg) < second else eeg[:0]
        if warning := scale_warning(size_uv):
            self._notes.append(warning)
            warnings.warn(f"{warning} In Python that is unit=...", RuntimeWarning, stacklevel=4)


def clean_raw(
    raw: "mne.io.BaseRaw", *, offline: bool = False, config: str | Path | None = None, **settings: Any
) -> "mne.io.BaseRaw":
    """A cleaned copy of `raw`, with what was found added to its annotations and bad channels to `info["bads"]`.

    `offline` looks ahead, and so cleans the warm-up too. `settings` and `config` are those of `Pipeline`. What a
    session's report would warn of is issued as a `RuntimeWarning`.
    """
    import mne

    if not isinstance(raw, mne.io.BaseRaw):
        raise InputError(f"clean_raw takes an mne.io.Raw, not a {type(raw).__name__}. Open it with mne.io.read_raw.")
    chosen = load_settings(config, settings)
    chosen = replace(chosen, bad_channels=tuple(dict.fromkeys([*chosen.bad_channels, *raw.info["bads"]])))
    recording = interpret(from_raw(raw), chosen)
    processor, outputs = process(recording, chosen, offline)
    cleaned, columns, events = raw.copy().load_data(verbose="error"), recording.layout.electrical, []
    for output in outputs:
        if len(output.clean):
            cleaned[columns, output.clean.start : output.clean.stop] = (
                output.clean.data[:, columns].T.astype(float) / 1e6
            )
        events += [event for event in output.events if event.kind != "marker"]  # the copy has those already
    annotate(cleaned, in_order(events))
    summary, names = processor.summary(), dict(zip(recording.layout.labels, raw.ch_names, strict=True))
    cleaned.info["bads"] = list(
        dict.fromkeys([*raw.info["bads"], *(names[c] for c in summary.get("bad_channels", ()))])
    )
    for text in (*recording.notes, *summary.get("warnings", ())):
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    return cleaned
