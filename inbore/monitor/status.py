"""The status line, large enough to read from across the room."""

import time
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QFontMetrics, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from inbore.core.clock import clock
from inbore.core.strings import one_line
from inbore.filters.gradient.summary import HIGH_RESIDUE
from inbore.monitor.theme import ALARM, CAUTION, GOOD
from inbore.monitor.widgets import font

LOW_DISK_S = 3600  # a session would not fit
CRITICAL_DISK_S = 600  # as the recorder's alarm
LONG_DELAY_S = 1.0  # several times what the stages hold back
SMALLEST_TEXT_PX = 12  # text is cut short sooner than made smaller than this
FITTING_SHARE = 0.97  # of a box; a font's width does not shrink quite in step with its size
TILE_GAP_PX, TILE_TITLE_PX, TILE_HEAD_PX = 4, 11, 17
VALUE_SHARE = 0.72  # of the height under a tile's title, which leaves room for descenders
NARROW, WIDE, WIDER, WIDEST = 0.75, 1.6, 2.3, 3.4  # tiles, so that their longest texts fit a screen of 1366 pixels
UNKNOWN = "–"
PATIENT = "PATIENT (Ctrl+P)"

Level = Literal["plain", "good", "caution", "alarm"]
LOOKS = {"good": (GOOD, "white"), "caution": (CAUTION, "black"), "alarm": (ALARM, "white")}


class Tile(NamedTuple):
    title: str
    value: str
    level: Level = "plain"
    share: float = 1.0
    """Its width, relative to the others."""


def live_tiles(status: Mapping[str, Any], patient: str | None) -> list[Tile]:
    """The monitor's tiles, from the pipeline's and the recorder's status, in which anything may be missing."""
    scanner, heart = status.get("scanner") or {}, status.get("heart") or {}
    residue, delay_s, bpm = scanner.get("residue"), status.get("delay_s"), heart.get("bpm")
    return [
        _recording(status),
        _disk(status.get("disk_free_bytes"), status.get("disk_left_s")),
        _scanner(scanner),
        Tile("HEART, FROM EEG" if heart.get("source") == "eeg" else "HEART", f"{bpm:.0f} /min" if bpm else UNKNOWN),
        Tile("RESIDUE", f"{residue:.1f}×" if residue else UNKNOWN, _above(residue, HIGH_RESIDUE), NARROW),
        Tile("DELAY", _delay(delay_s), _above(delay_s, LONG_DELAY_S)),
        Tile(PATIENT, patient or UNKNOWN),
        Tile("TIME", time.strftime("%H:%M:%S")),
    ]


def review_tiles(
    info: Mapping[str, Any], position_s: tuple[float, float], run: int | None, verdicts: Mapping[Any, int]
) -> list[Tile]:
    """Review's tiles, from `session.json`. `position_s` is the start of the page and the length of the session."""
    found: Mapping[str, Any] = next((each for each in info.get("runs") or [] if each.get("run") == run), {})
    state = "off" if run is None else "locked" if found.get("cleaned", True) else "unknown"
    scanner, residue = _scanner({**found, "run": run, "state": state}), found.get("residue")
    if scanner.level == "good":
        scanner = scanner._replace(title=f"SCANNER, RUN {run}", level="plain")
    bpm = (info.get("heart") or {}).get("bpm")
    counts = " · ".join(f"{verdicts.get(v, 0)} {v}" for v in ("unreviewed", "accepted", "rejected"))
    return [
        Tile("PAGE", " of ".join(map(clock, position_s)), share=WIDE),
        scanner,
        Tile("HEART, MEAN", f"{bpm:.0f} /min" if bpm else UNKNOWN),
        Tile("RESIDUE", f"{residue:.1f}×" if residue else UNKNOWN, _above(residue, HIGH_RESIDUE), NARROW),
        Tile("SPIKES", counts, share=WIDEST),
    ]


def _recording(status: Mapping[str, Any]) -> Tile:
    elapsed = clock(status.get("elapsed_s") or 0)
    if status.get("recording") is None:
        return Tile("RECORDING", UNKNOWN, "caution", WIDE)
    if status["recording"]:
        return Tile("RECORDING", f"● REC {elapsed}", "good", WIDE)
    return Tile(f"RECORDED {elapsed}", "NOT RECORDING", "alarm", WIDE)


def _disk(free_bytes: float | None, left_s: float | None) -> Tile:
    title = "DISK LEFT" if free_bytes is None else f"DISK LEFT, {free_bytes / 1e9:.1f} GB"
    if left_s is None:
        return Tile(title, UNKNOWN)
    value = (
        "> 99 h" if left_s > 99 * 3600 else f"{left_s / 3600:.1f} h" if left_s >= 3600 else f"{left_s // 60:.0f} min"
    )
    return Tile(title, value, "alarm" if left_s < CRITICAL_DISK_S else "caution" if left_s < LOW_DISK_S else "plain")


def _scanner(scanner: Mapping[str, Any]) -> Tile:
    state, title, share = scanner.get("state"), f"SCANNER, RUN {scanner.get('run')}", WIDER
    if state == "locked":
        value = (
            f"TR {scanner['tr_s']:.3f} s   vol {scanner.get('volumes') or 0}" if scanner.get("tr_s") else "TR unknown"
        )
        return Tile(f"{title}: LOCKED", value, "good", share)
    if state == "locking":
        return Tile(title, "Locking on…", "caution", share)
    if state == "unknown":
        return Tile(f"{title}: UNKNOWN SEQUENCE", "Not cleaned", "caution", share)
    return Tile("SCANNER", "Off" if state else UNKNOWN, "plain", share)


def _delay(delay_s: float | None) -> str:
    return UNKNOWN if delay_s is None else f"{1000 * delay_s:.0f} ms" if delay_s < 1 else f"{delay_s:.1f} s"


def _above(value: float | None, limit: float) -> Level:
    return "caution" if value is not None and value > limit else "plain"


class StatusLine(QWidget):
    clicked = Signal(str)
    """The title of a tile."""

    def __init__(self, height: int) -> None:
        super().__init__()
        self.tiles: list[Tile] = []
        self.setFixedHeight(height)

    def show_tiles(self, tiles: list[Tile]) -> None:
        if tiles != self.tiles:
            self.tiles = tiles
            self.setAccessibleDescription("; ".join(f"{tile.title}: {tile.value}" for tile in tiles))
            self.update()

    def boxes(self) -> dict[str, QRectF]:
        """Where each tile is, by its title."""
        left, unit = 0.0, (self.width() + TILE_GAP_PX) / (sum(tile.share for tile in self.tiles) or 1)
        boxes = {}
        for tile in self.tiles:
            boxes[tile.title] = QRectF(left, 0, unit * tile.share - TILE_GAP_PX, self.height())
            left += unit * tile.share
        return boxes

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for title, box in self.boxes().items():
            if box.contains(event.position()):
                self.clicked.emit(title)

    def paintEvent(self, event: QPaintEvent) -> None:
        plain = (self.palette().base().color(), self.palette().text().color())
        boxes, under_title_px = self.boxes(), self.height() - TILE_HEAD_PX
        with QPainter(self) as painter:
            for tile in self.tiles:
                box, (fill, ink) = boxes[tile.title], LOOKS.get(tile.level, plain)
                painter.fillRect(box, QColor(fill))
                painter.setPen(QColor(ink))
                draw_fitted(painter, box.adjusted(8, 3, -6, -under_title_px), tile.title, TILE_TITLE_PX, bold=False)
                draw_fitted(painter, box.adjusted(8, 15, -6, 0), tile.value, round(VALUE_SHARE * under_title_px), True)


def draw_fitted(painter: QPainter, box: QRectF, text: str, pixels: int, bold: bool) -> None:
    """Draw one line of text in a box, made smaller before it is cut short."""
    text = one_line(text)
    width = QFontMetrics(font(pixels, bold)).horizontalAdvance(text)
    if width > box.width():
        pixels = max(int(FITTING_SHARE * pixels * box.width() / width), min(pixels, SMALLEST_TEXT_PX))
    painter.setFont(font(pixels, bold))
    text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(box.width()))
    painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, text)
