"""The formats that MNE reads, each with what its reader must be told or gets wrong."""

import contextlib
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import mne
import numpy as np

from inbore.core import limits
from inbore.core.channels import Declared
from inbore.core.errors import InputError
from inbore.core.labels import classify, is_site
from inbore.core.strings import parse_number
from inbore.core.types import Array
from inbore.core.units import MICROVOLTS
from inbore.files.mne_files import JOINS, UV_PER_V, from_raw
from inbore.files.pieces import beside, library_errors
from inbore.files.recording import Stored
from inbore.files.text import read_text

_REMEDY = "Give a continuous recording that was copied whole, or export it as EDF."
_WINDOW_VALUES = 2**21  # some readers go through the whole file at each call, so they are called seldom
_WINDOW_STEP = 1000  # and some stumble unless they begin with a record of their own, which is a divisor of this
_CNT_HEADER_BYTES, _CNT_CHANNEL_BYTES, _CNT_CHANNEL_COUNT_AT = 900, 75, 370
_CNT_PROBE_WORDS = 2**16  # hundreds of samples of any cap
_HIGH_HALF_SMALLER = 8  # in 16-bit data, neighbouring values are of one size


@contextlib.contextmanager
def _quietly(path: Path) -> Iterator[None]:
    """Silence MNE and the readers that print, and turn their errors into `InputError`."""
    with library_errors(path, _REMEDY), mne.use_log_level("error"), contextlib.redirect_stdout(io.StringIO()):
        yield


def _through_mne(path: Path, reader: Callable[..., Any], **options: Any) -> tuple[Stored, Any]:
    with _quietly(path):
        raw = reader(path, **options)
        if not isinstance(raw, mne.io.BaseRaw):
            raise InputError(f"{path} is cut into epochs. Give the continuous recording.")
        limits.check_channel_count(len(raw.ch_names))
        stored = from_raw(raw)
    size = max(_WINDOW_VALUES // len(stored.channels) // _WINDOW_STEP, 1) * _WINDOW_STEP
    # Nihon Kohden's reader returns wrong samples across a join.
    joins = [m.sample for m in stored.markers if m.text.lower() in JOINS and 0 < m.sample < stored.samples]
    edges = np.unique([*range(0, stored.samples, size), *joins, stored.samples]).tolist()

    @lru_cache(maxsize=2)
    def window(number: int) -> Array:
        with _quietly(path):
            return stored.read(edges[number], edges[number + 1])

    def read_piece(start: int, stop: int) -> Array:
        numbers = range(int(np.searchsorted(edges, start, "right")) - 1, int(np.searchsorted(edges, stop)))
        return np.concatenate([window(n)[max(start - edges[n], 0) : stop - edges[n]] for n in numbers])

    if stored.samples:
        read_piece(stored.samples - 1, stored.samples)  # a file cut short fails now, not midway
    return replace(stored, read=read_piece), raw


def _reader(
    reader: Callable[..., Any], fix: Callable[[Declared], Declared] = lambda channel: channel, **options: Any
) -> Callable[[Path], Stored]:
    """One of MNE's readers with its `options`, and with `fix` applied to each channel that it declares."""
    return lambda path: _with_channels(_through_mne(path, reader, **options)[0], fix)


def _with_channels(stored: Stored, change: Callable[[Declared], Declared]) -> Stored:
    return replace(stored, channels=[change(channel) for channel in stored.channels])


def _in_microvolts(channel: Declared) -> Declared:
    return replace(channel, unit=MICROVOLTS) if channel.unit == "V" else channel


def _read_eeglab(path: Path) -> Any:
    raw = mne.io.read_raw_eeglab(path)
    # Samples inside the MATLAB file can only be read all at once.
    return raw.load_data() if Path(raw.filenames[0]).suffix.lower() == ".set" else raw


def egi(path: Path) -> Stored:
    """Read EGI with all events: MNE would drop `TREV`, the scanner's volumes. Each kind also comes as a channel."""
    stored, raw = _through_mne(path, mne.io.read_raw_egi, exclude=[])
    if not np.isclose(raw.info["chs"][0]["cal"] * UV_PER_V, 1):  # counts, which MNE turns into µV and calls volts
        stored = _with_channels(stored, _in_microvolts)
    return replace(stored, has_triggers=True)


def _read_neuroscan(path: Path) -> Any:
    """Read a Neuroscan CNT, whose header omits the sample size. In 32-bit data, every second 16-bit word is small."""
    with path.open("rb") as file:
        header = file.read(_CNT_HEADER_BYTES)
        if not header.startswith(b"Version"):
            raise InputError(f"{path} is neither Neuroscan's nor ANT's CNT. Check that it was copied completely.")
        channels = int.from_bytes(header[_CNT_CHANNEL_COUNT_AT : _CNT_CHANNEL_COUNT_AT + 2], "little")
        file.seek(_CNT_HEADER_BYTES + channels * _CNT_CHANNEL_BYTES)
        content = file.read(2 * _CNT_PROBE_WORDS)
    words = np.frombuffer(content, "<i2", len(content) // 4 * 2).reshape(-1, 2).astype(int)
    low, high = np.median(np.abs(words[words.any(axis=1)]), axis=0)
    return mne.io.read_raw_cnt(path, data_format="int32" if high * _HIGH_HALF_SMALLER < low else "int16")


def curry(path: Path) -> Stored:
    """Read Curry, and restore the unit that MNE drops outside the EEG group, as from the ECG."""
    names = (f"{path.name}.dpa", f"{path.name}.dpo", f"{path.stem}.dap")
    header = next(filter(None, (beside(path, name) for name in names)), None)
    if header is None:
        raise InputError(f"{path} has no Curry header beside it. Copy {names[0]} or {names[1]} with it.")
    if re.search(r"Data_?Samp_?Order\s*=\s*CHAN", read_text(header), re.IGNORECASE):
        raise InputError(f"{path} holds one channel after the other, which MNE misreads. Export it as EDF.")
    stored, raw = _through_mne(path, mne.io.read_raw_curry)
    in_volts = {label for label, unit in raw._orig_units.items() if unit in ("uV", "µV")}
    stored = _with_channels(stored, lambda channel: _in_volts(channel) if channel.label in in_volts else channel)
    return replace(stored, has_triggers=bool(stored.markers))


def _in_volts(channel: Declared) -> Declared:
    if classify(channel.label) == "trigger":
        return replace(channel, resolution=UV_PER_V)  # its codes were taken for µV
    return channel if channel.type == "stim" else replace(channel, unit="V")


def bci2000(path: Path) -> Stored:
    """Read BCI2000, and apply the header's gains: MNE returns the stored counts as if they were volts."""
    stored, _ = _through_mne(path, mne.io.read_raw_bci2k, preload=True)
    with path.open("rb") as file:
        listed = re.search(rb"SourceChGain= *\d+ ([^\r\n]*)", file.read(limits.MAX_HEADER_BYTES))
    gains_uv = iter(listed[1].decode("ascii", "replace").split() if listed else ())

    def scaled(channel: Declared) -> Declared:
        gain_uv = parse_number(next(gains_uv, "").removesuffix("muV"))
        return replace(channel, unit=MICROVOLTS if gain_uv else "", resolution=gain_uv or 1.0, counts=not gain_uv)

    return _with_channels(stored, lambda channel: scaled(channel) if channel.type == "eeg" else channel)


def _typed_by_label(channel: Declared) -> Declared:
    """Drop the type `seeg`, which MNE gives to every electrode of some formats, so that the label decides."""
    return replace(channel, type="") if channel.type == "seeg" else channel


fif = _reader(mne.io.read_raw_fif)
brainvision_protected = _reader(mne.io.read_raw_brainvision)
persyst = _reader(mne.io.read_raw_persyst)
nicolet = _reader(mne.io.read_raw_nicolet, ch_type="eeg")
gdf = _reader(mne.io.read_raw_gdf)
neuroelectrics = _reader(mne.io.read_raw_nedf)
eeglab = _reader(_read_eeglab)
blackrock = _reader(mne.io.read_raw_nsx, _typed_by_label)
mef = _reader(mne.io.read_raw_mef, _typed_by_label)
# MNE returns its µV as if they were volts.
eximia = _reader(mne.io.read_raw_eximia, _in_microvolts)
# Its positions are only those of the traces on the screen.
neuroscan = _reader(_read_neuroscan, lambda channel: replace(channel, position_mm=None))
# MNE gives no unit to a channel with a Z in its label, and takes FZ, CZ and PZ for something else than EEG.
nihon_kohden = _reader(mne.io.read_raw_nihon, lambda c: _in_volts(replace(c, type="eeg") if is_site(c.label) else c))
