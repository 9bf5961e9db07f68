"""`bold/map.png`, and the names of places. Both take seconds, so a live session leaves them to a thread."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine

from inbore.analysis.growing.reading import read_image
from inbore.analysis.growing.summary import PICTURE_NAME
from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.files.durable import rename_patiently
from inbore.images.atlas import Region, name_place
from inbore.images.dicom import Header
from inbore.images.overlay import Heat, Layer, Mark, draw_slices, through
from inbore.images.registration import register, register_template
from inbore.images.volume import Volume
from inbore.report.page import new_figure

SIZE_IN = (4.0, 3.4)  # the shape of its place in the monitor
DPI = 130  # sharp in the report too
LOWEST_T = 3.5  # below this, noise would speckle the whole head
LOWEST_SHARE = 0.5  # of the peak: a strong response is drawn to its half height
UNPROVEN = "#c0c0c0"  # the cross on a peak that is not established


class Scene(NamedTuple):
    reference: Volume
    t1_files: list[Header]
    title: str
    t: Volume | None = None
    peak_mm: Array | None = None
    established: bool = False


class Painter:
    def __init__(self, folder: Path) -> None:
        self.notice: str | None = None
        self._folder = folder
        self._t1_files: list[Header] = []
        self._t1: Volume | None = None
        self._from_mni: Array | None = None
        self._named = False

    def region(self, position_mm: Array) -> Region | None:
        """Side and lobe, once the template has been fitted."""
        return None if self._from_mni is None else name_place(position_mm, self._from_mni)

    def paint(self, scene: Scene, name_places: bool) -> None:
        """Draw the picture. A failure becomes a notice and stops nothing, since the evidence does not depend on it."""
        try:
            self._paint(scene, name_places)
        except Exception as error:
            self.notice = f"The map's picture could not be drawn ({type(error).__name__}: {error})."

    def _paint(self, scene: Scene, name_places: bool) -> None:
        if scene.t1_files != self._t1_files:
            self._draw(scene, scene.reference)  # something to see while the T1 is registered
            self._t1_files = scene.t1_files
            self._t1 = self._registered(scene)
            self._named &= self._t1 is None
        anatomy = self._t1 or scene.reference
        if name_places and not self._named:
            self._named, found = True, register_template(anatomy, bold=self._t1 is None)
            self._from_mni = self._from_mni if found.failure else found.matrix
            self.region(np.zeros(3))  # loads the atlas in this thread
        self._draw(scene, anatomy)

    def _registered(self, scene: Scene) -> Volume | None:
        """The T1 in the space of the BOLD images."""
        try:
            t1 = read_image(scene.t1_files)
        except InputError:
            self.notice = "The T1 could not be read, so the map is shown on a BOLD image."
            return None
        found = register(scene.reference, t1)
        self.notice = found.failure and f"The map is shown on a BOLD image; the T1 does not fit it: {found.failure}."
        return None if found.failure else t1.moved(np.linalg.inv(found.matrix))

    def _draw(self, scene: Scene, anatomy: Volume) -> None:
        layers: list[Layer] = []
        centre_mm = apply_affine(scene.reference.affine, np.array(scene.reference.values.shape) / 2)
        if scene.t is not None and scene.peak_mm is not None:
            t, centre_mm = scene.t.values, scene.peak_mm
            shown = np.abs(t) >= max(LOWEST_T, LOWEST_SHARE * np.abs(t).max())
            layers = [Heat(Volume(t * shown, scene.t.affine), "t")]
            layers += [] if scene.established else [Mark(centre_mm, UNPROVEN)]
        figure = new_figure(*SIZE_IN)
        figure.set_facecolor("black")
        for panel in draw_slices(figure, anatomy, through(centre_mm), layers, columns=2):
            for bar in panel.child_axes:
                bar.tick_params(colors="white")
                bar.yaxis.label.set_color("white")
        corner = figure.axes[-1]  # the fourth panel, which is empty
        corner.text(1 / 2, 1 / 2, scene.title, color="white", fontsize=12, ha="center", va="center")
        draft = self._folder / f".{PICTURE_NAME}.new"
        figure.savefig(draft, format="png", dpi=DPI)
        rename_patiently(draft, self._folder / PICTURE_NAME)
