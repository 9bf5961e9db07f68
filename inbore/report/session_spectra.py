"""The session report's spectra, before and after cleaning."""

import math

import numpy as np

from inbore.core.types import Array
from inbore.files import Recording
from inbore.report.excerpts import ExcerptStarts, read_centred, spread
from inbore.report.svg import BLUE, FAINT, GREEN, GREY, LEFT, WIDTH, Drawing, Figure, x_axis
from inbore.session.reader import Session

SEGMENT_S = 2.0  # half a hertz tells the lines apart
SEGMENTS = 8  # with the channels, enough for a smooth curve
SPECTRUM_CHANNELS = 12  # spread over the cap; more would cost time, and give the same median
TOP_HZ = 150.0  # twice the band that is read
MOST_DECADES = 12  # a flat stretch must not squeeze the rest
_SLACK = 1e-9
_CURVE_PX = 1.4


def spectra(session: Session) -> Figure | None:
    if session.clean.duration_s < SEGMENT_S:
        return None
    excerpts = ExcerptStarts(session, SEGMENT_S)
    starts_s, words = excerpts.most_informative()
    wanted = [("Before", GREY, session.raw, starts_s), ("After", BLUE, session.clean, starts_s)]
    if words.startswith("during"):
        wanted.insert(1, ("After, with the scanner off", GREEN, session.clean, excerpts.quiet()))
    eeg, labels, bad = session.layout.indices("eeg"), session.layout.labels, session.bad_channels()
    columns = spread(np.array([column for column in eeg if labels[column] not in bad] or eeg), SPECTRUM_CHANNELS)
    curves = [
        (name, colour, _density(signal, at_s, columns)) for name, colour, signal, at_s in wanted if signal and len(at_s)
    ]
    levels = np.concatenate([curve for *_, curve in curves])
    if not np.isfinite(levels).any():
        return None
    top = math.ceil(np.nanmax(levels) + _SLACK)
    bottom, right, base = max(math.floor(np.nanmin(levels) - _SLACK), top - MOST_DECADES), WIDTH - 20, 300
    drawing = Drawing(WIDTH, base + 40, "Spectra before and after cleaning")
    for decade in range(bottom, top + 1):
        y = float(np.interp(decade, (bottom, top), (base, 24)))
        drawing.line([LEFT, right], [y, y], FAINT)
        drawing.text(LEFT - 8, y, f"{10**decade:g}", "end")
    for index, (name, colour, curve) in enumerate(curves):
        x = LEFT + np.arange(1, len(curve) + 1) / len(curve) * (right - LEFT)
        drawing.line(x, np.interp(curve, (bottom, top), (base, 24)), colour, stroke_width=_CURVE_PX)
        drawing.text(LEFT + 250 + 220 * index, 8, f"— {name}", fill=colour, font_weight="bold")
    drawing.text(LEFT - 8, 6, "µV²/Hz", "end")
    x_axis(drawing, LEFT, right, base, (0, len(curves[0][2]) / SEGMENT_S), "Hz")
    used = f"{len(columns)} of the {len(eeg)} EEG channels ({', '.join(labels[column] for column in columns)})"
    return Figure(drawing, f"The median of {used}, from pieces of {SEGMENT_S:g} s {words}.")


def _density(recording: Recording, starts_s: Array, columns: Array) -> Array:
    """log10 of µV²/Hz by Welch's method, from the first frequency above 0."""
    rate_hz, size = recording.layout.rate_hz, recording.layout.samples(SEGMENT_S)
    window, bins = np.hanning(size).astype(np.float32), slice(1, int(min(TOP_HZ, rate_hz / 2) * SEGMENT_S) + 1)
    powers = []
    for start_s in spread(starts_s, SEGMENTS):
        values = np.nan_to_num(read_centred(recording, start_s, SEGMENT_S, columns)).T
        powers.append(np.abs(np.fft.rfft(values * window[: values.shape[1]], size)[:, bins]) ** 2)
    density = np.median(np.mean(powers, axis=0), axis=0) * 2 / (rate_hz * window @ window)
    return np.log10(np.where(density > 0, density, np.nan))
