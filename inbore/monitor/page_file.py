"""A page of EEG as a PDF or PNG file, on white and with what it takes to read it."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QBuffer, QMarginsF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QImageWriter, QPageLayout, QPageSize, QPainter, QPdfWriter

from inbore.core.errors import InputError
from inbore.core.strings import one_line
from inbore.monitor.page import Sheet
from inbore.monitor.paper import PagePainter
from inbore.monitor.theme import LIGHT
from inbore.monitor.widgets import font

HEADING_PX = 26
MARGIN_MM = 10
PNG_RATIO = 2  # pixels to one of the screen's
PDF_RATIO = 3  # over 300 dpi on A4
PRINTED = replace(LIGHT, paper="#ffffff", window="#ffffff")


def save_page(path: Path, sheet: Sheet, heading: str) -> None:
    """Save a page under a heading, as PDF or PNG by the name's ending."""
    encode = {".pdf": _write_pdf, ".png": _write_png}.get(path.suffix.lower())
    if encode is None:
        raise InputError(f"{path.name} ends in neither .pdf nor .png. Give it one of these endings.")
    buffer = QBuffer()  # Qt's own files fail without a reason, or without a word
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    encode(buffer, replace(sheet, theme=PRINTED), one_line(heading))
    path.write_bytes(buffer.data().data())


def _write_png(buffer: QBuffer, sheet: Sheet, heading: str) -> None:
    image = QImage(PNG_RATIO * sheet.width, PNG_RATIO * (HEADING_PX + sheet.height), QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(PNG_RATIO)
    image.fill(QColor(sheet.theme.paper))
    with QPainter(image) as painter:
        _paint(painter, sheet, heading, PNG_RATIO)
    QImageWriter(buffer, b"png").write(image)


def _write_pdf(buffer: QBuffer, sheet: Sheet, heading: str) -> None:
    writer, margins = QPdfWriter(buffer), QMarginsF(*[MARGIN_MM] * 4)
    size, millimetres = QPageSize(QPageSize.PageSizeId.A4), QPageLayout.Unit.Millimeter
    writer.setPageLayout(QPageLayout(size, QPageLayout.Orientation.Landscape, margins, millimetres))
    writer.setTitle(heading)
    scale = min(writer.width() / sheet.width, writer.height() / (HEADING_PX + sheet.height))
    with QPainter(writer) as painter:
        painter.setRenderHint(QPainter.RenderHint.LosslessImageRendering)
        painter.scale(scale, scale)
        _paint(painter, sheet, heading, PDF_RATIO)


def _paint(painter: QPainter, sheet: Sheet, heading: str, ratio: float) -> None:
    painter.setFont(font(13))
    painter.setPen(QColor(sheet.theme.text))
    heading = painter.fontMetrics().elidedText(heading, Qt.TextElideMode.ElideLeft, sheet.width - 4)
    painter.drawText(QRectF(4, 0, sheet.width, HEADING_PX), Qt.AlignmentFlag.AlignVCenter, heading)
    painter.translate(0, HEADING_PX)
    PagePainter().paint(painter, sheet, ratio)
