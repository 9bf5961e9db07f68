"""Paints a page of EEG as it would be on paper: negative up, a line every second, labels on the left."""

import math
from typing import get_args

import numpy as np
from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QImage, QPainter

from inbore.core.strings import one_line
from inbore.core.types import Array
from inbore.dsp.display import amplitude_percentile, round_up
from inbore.head.montages import Side, Trace
from inbore.monitor.overlays import Overlays
from inbore.monitor.page import AXIS_PX, ECG_PX, HEADER_PX, LABELS_PX, PIXELS_PER_MM, Sheet, baselines, pen_limit_px
from inbore.monitor.raster import deflections, draw_trace
from inbore.monitor.theme import CAUTION, Theme, tinted
from inbore.monitor.widgets import font

SPIKE_BAND_S = 0.04  # is tinted on either side of a spike's peak
SPIKE_OPACITY = 0.13
FINE_GRID_OPACITY = 0.28
FIRST_ECG_UV_PER_MM = 100.0  # as on ECG paper
ECG_PERCENT = 99.5  # of the ECG stays within its row: the R waves, but not a rare artifact
ECG_SUITS = (0.3, 1.2)  # the gain that it needs over the one it has; wider than one step, so the gain does not flicker
Align = Qt.AlignmentFlag


class PagePainter:
    """Paints pages, and keeps its images from one frame to the next."""

    def __init__(self) -> None:
        self._ecg_uv_per_mm = FIRST_ECG_UV_PER_MM
        self._image, self._labels = QImage(), QImage()
        self._labelled: object = None

    def paint(self, painter: QPainter, sheet: Sheet, ratio: float) -> None:
        """Paint a whole page. `ratio` is the device's pixels to one of the sheet's."""
        self._paint_paper(sheet, ratio)
        self._paint_traces(sheet, ratio)
        painter.drawImage(0, 0, self._image)
        # Setting 64 names takes as long as drawing their traces, so they are kept until they change.
        wanted = (sheet.page.traces, sheet.height, ratio, sheet.theme, self._ecg_uv_per_mm)
        if wanted != self._labelled:
            self._labelled, self._labels = wanted, _label_column(*wanted)
        painter.drawImage(0, 0, self._labels)
        Overlays(painter, sheet).paint()

    def _paint_paper(self, sheet: Sheet, ratio: float) -> None:
        page, theme, size = sheet.page, sheet.theme, QSize(sheet.width, sheet.height) * ratio
        if self._image.size() != size:
            self._image = QImage(size, QImage.Format.Format_RGB32)
        self._image.setDevicePixelRatio(ratio)
        self._image.fill(QColor(theme.paper))
        with QPainter(self._image) as painter:
            for mark in page.marks.listed_between(page.start_s, page.stop_s):
                if mark.event.kind == "spike" and mark.counts:
                    band = sheet.band(mark.event.onset_s - SPIKE_BAND_S, mark.event.onset_s + SPIKE_BAND_S)
                    painter.fillRect(band, tinted(theme.mark_colour(mark), SPIKE_OPACITY))
            fifths = 5 if sheet.paper_px / page.length_s >= 60 else 1
            for step in range(math.ceil(page.start_s * fifths), math.ceil(page.stop_s * fifths)):
                line = QRectF(round(sheet.x_of(step / fifths)), HEADER_PX, 1, sheet.bottom - HEADER_PX)
                painter.fillRect(line, tinted(theme.grid, FINE_GRID_OPACITY if step % fifths else 1))

    def _paint_traces(self, sheet: Sheet, ratio: float) -> None:
        page, theme = sheet.page, sheet.theme
        zeros, row_px = baselines(page.traces, sheet.height)
        pixels = np.frombuffer(self._image.bits(), np.uint32).reshape(self._image.height(), -1)
        pixels = pixels[round(HEADER_PX * ratio) : round(sheet.bottom * ratio)]
        colours = {side: theme.side_colour(side).rgb() for side in get_args(Side)}
        first_x, step_x = ratio * sheet.x_of(page.first_s), ratio * sheet.paper_px / page.length_s / page.rate_hz
        values = np.ascontiguousarray(page.values.T)
        self._fit_ecg(values[[trace.side == "ecg" for trace in page.traces]])
        for trace, microvolts, zero in zip(page.traces, values, zeros, strict=True):
            if trace.side == "ecg":
                gain, limit = PIXELS_PER_MM / self._ecg_uv_per_mm, float(ECG_PX)
            else:
                gain, limit = PIXELS_PER_MM / page.uv_per_mm, pen_limit_px(row_px, trace.bad)
            heights = deflections(microvolts, ratio * (zero - HEADER_PX), ratio * gain, ratio * limit)
            colour = QColor(theme.faint).rgb() if trace.bad else colours[trace.side]
            draw_trace(pixels, heights, first_x, step_x, colour, ratio)

    def _fit_ecg(self, ecg: Array) -> None:
        """Change the ECG's own gain, but only when it no longer suits."""
        if swing_uv := amplitude_percentile(ecg, ECG_PERCENT):
            needed = max(2 * swing_uv / ECG_PX * PIXELS_PER_MM, 5)
            if not ECG_SUITS[0] < needed / self._ecg_uv_per_mm < ECG_SUITS[1]:
                self._ecg_uv_per_mm = round_up(needed)


def _label_column(traces: list[Trace], height_px: int, ratio: float, theme: Theme, ecg_uv_per_mm: float) -> QImage:
    """An image of the traces' labels, a bad channel's on amber. `ratio` is as in `PagePainter.paint`."""
    zeros, row_px = baselines(traces, height_px)
    image = QImage(round(LABELS_PX * ratio), round(height_px * ratio), QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(ratio)
    image.fill(QColor(theme.window))
    with QPainter(image) as painter:
        painter.setFont(font(min(max(int(row_px) - 1, 10), 13)))
        for trace, zero in zip(traces, zeros, strict=True):
            if trace.bad:
                half = min(row_px / 2, 9)
                painter.fillRect(QRectF(0, zero - half, LABELS_PX, 2 * half), QColor(CAUTION))
            painter.setPen(QColor("black") if trace.bad else theme.side_colour(trace.side))
            text = painter.fontMetrics().elidedText(one_line(trace.label), Qt.TextElideMode.ElideMiddle, LABELS_PX - 8)
            painter.drawText(QRectF(2, zero - 9, LABELS_PX - 8, 18), Align.AlignRight | Align.AlignVCenter, text)
        if any(trace.side == "ecg" for trace in traces):
            painter.setFont(font(10))
            painter.setPen(theme.side_colour("ecg"))
            box = QRectF(0, height_px - AXIS_PX - 12, LABELS_PX - 6, 14)
            painter.drawText(box, Align.AlignRight, f"{ecg_uv_per_mm:g} µV/mm")
    return image
