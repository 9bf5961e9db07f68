"""Pictures of the head: a spike type's scalp map, and its dipole from three sides."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPainterPath, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from inbore.core.types import Array
from inbore.head.electrodes import FEWEST, Electrodes
from inbore.head.scalp import ScalpGrid, interpolation
from inbore.head.silhouettes import Silhouette, reach_mm, sphere_silhouettes
from inbore.monitor.theme import current_theme
from inbore.monitor.widgets import font
from inbore.session.spike_types import SpikeType

MAP_PIXELS = 48  # a scalp map is smooth, and is enlarged smoothly
OUTLINE_PX = 1.2
FOOT_PX = 14  # for a line of text
MAP_SHARE = 0.43  # of the widget, the map's radius: nose and ears need the rest
ARROW_MM = 38.0  # long enough to read its direction; it says nothing of strength
NEGATIVE_TO_POSITIVE = np.array([(33, 80, 170), (120, 170, 215), (247, 247, 247), (240, 150, 115), (178, 24, 43)])
Align = Qt.AlignmentFlag


class _HeadView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.spike_type: SpikeType | None = None

    def show_type(self, spike_type: SpikeType | None) -> None:
        self.spike_type = spike_type
        self.update()

    def _prepare(self, painter: QPainter) -> None:
        painter.fillRect(self.rect(), QColor(current_theme().paper))
        painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
        painter.setFont(font(10))

    def _draw_lines(self, painter: QPainter, lines: Iterable[Array], centre: QPointF, scale: float) -> None:
        """Draw polylines of (points, 2), which run rightwards and upwards from `centre`."""
        for line in lines:
            painter.drawPolyline(QPolygonF([centre + QPointF(x, -y) * scale for x, y in line.tolist()]))

    def _draw_scalp(self, painter: QPainter, view: Silhouette, centre: QPointF, scale: float) -> None:
        painter.setPen(QPen(QColor(current_theme().faint), OUTLINE_PX))
        self._draw_lines(painter, (line - view.centre_mm for line in view.scalp_mm), centre, scale)


class ScalpMap(_HeadView):
    """The average's peak, nose up, negative blue."""

    def __init__(self, electrodes: Electrodes) -> None:
        super().__init__()
        self._electrodes = electrodes

    def paintEvent(self, event: QPaintEvent) -> None:
        centre = QPointF(self.width() / 2, self.height() / 2 - 3)
        reach, from_above = MAP_SHARE * min(self.width(), self.height() - FOOT_PX), sphere_silhouettes()[0]
        scale = 2 * reach / float(np.ptp(from_above.scalp_mm[0][:, 0]))
        with QPainter(self) as painter:
            self._prepare(painter)
            labels = self.spike_type.labels if self.spike_type else []
            placed = tuple(label for label in self._electrodes.labels if label in labels)
            if self.spike_type is None or len(placed) < FEWEST:
                self._draw_scalp(painter, from_above, centre, scale)
                return
            values = self.spike_type.average[self.spike_type.peak, [labels.index(label) for label in placed]]
            electrodes, grid = _grid(self._electrodes, placed)
            limit = float(np.abs(values).max()) or 1
            disc = QPainterPath()
            disc.addEllipse(centre, reach, reach)
            painter.setClipPath(disc)
            painter.drawImage(disc.boundingRect(), _coloured(grid.image(values)[::-1] / limit))
            painter.setClipping(False)
            self._draw_scalp(painter, from_above, centre, scale)
            painter.drawText(self.rect(), Align.AlignHCenter | Align.AlignBottom, f"±{limit:.0f} µV, blue −")
            painter.setPen(QPen(QColor("#333333"), OUTLINE_PX))
            for x, y in electrodes.flat() * reach / grid.extent:
                painter.drawPoint(centre + QPointF(x, -y))


@lru_cache(maxsize=4)
def _grid(electrodes: Electrodes, labels: tuple[str, ...]) -> tuple[Electrodes, ScalpGrid]:
    chosen = electrodes.subset(np.isin(electrodes.labels, labels))
    return chosen, interpolation(chosen, MAP_PIXELS)


def _coloured(values: np.ndarray) -> QImage:
    steps = np.linspace(-1, 1, len(NEGATIVE_TO_POSITIVE))
    rgb = np.stack([np.interp(np.nan_to_num(values), steps, part) for part in NEGATIVE_TO_POSITIVE.T], axis=-1)
    return QImage(rgb.astype(np.uint8).tobytes(), MAP_PIXELS, MAP_PIXELS, QImage.Format.Format_RGB888).copy()


class DipoleViews(_HeadView):
    """A dot for the position, with a line towards the positive pole, in the head that it was fitted in."""

    def paintEvent(self, event: QPaintEvent) -> None:
        spike_type = self.spike_type
        with QPainter(self) as painter:
            self._prepare(painter)
            if spike_type and spike_type.generalised:
                painter.setFont(font())
                painter.setPen(QColor(current_theme().text))
                painter.drawText(self.rect(), Align.AlignCenter, "Generalised: both hemispheres at once.\nNo dipole.")
                return
            views = spike_type.head.views if spike_type else sphere_silhouettes()
            width, height = self.width() / len(views), self.height() - FOOT_PX
            scale = (min(width, height) / 2 - 1) / reach_mm(views)
            for index, view in enumerate(views):
                centre = QPointF((index + 1 / 2) * width, height / 2)
                self._draw_scalp(painter, view, centre, scale)
                foot = QRectF(index * width + 8, height, width - 16, FOOT_PX)
                places = (Align.AlignLeft, Align.AlignHCenter, Align.AlignRight)
                for place, text in zip(places, (view.sides[0], view.seen_from, view.sides[1]), strict=True):
                    painter.drawText(foot, place, text)
                painter.setPen(QPen(QColor(current_theme().grid), 1, Qt.PenStyle.DotLine))
                cross = np.diag(np.ptp(view.scalp_mm[0], axis=0) / 2)
                lines = (view.brain_mm - view.centre_mm, *(np.array([-arm, arm]) for arm in cross))
                self._draw_lines(painter, lines, centre, scale)
                self._dipole(painter, view, centre, scale)

    def _dipole(self, painter: QPainter, view: Silhouette, centre: QPointF, scale: float) -> None:
        if self.spike_type is None or self.spike_type.position_mm is None:
            return
        line = self.spike_type.dipole_line_mm(ARROW_MM)[:, view.axes] - view.centre_mm
        colour = current_theme().type_colour(self.spike_type.cluster)
        painter.setPen(QPen(colour, 2))
        painter.setBrush(colour)
        self._draw_lines(painter, [line], centre, scale)
        painter.drawEllipse(centre + QPointF(line[0, 0], -line[0, 1]) * scale, 4, 4)
