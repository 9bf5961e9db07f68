"""A whole scan: from a session or an evoked file to the maps of each spike type."""

from dataclasses import dataclass
from pathlib import Path

from inbore.analysis.placing import Placement, place
from inbore.analysis.scan.bold import BoldCluster, BoldResult
from inbore.analysis.scan.comparisons import eloreta, music
from inbore.analysis.scan.dipoles import DipoleFitter, Dipoles
from inbore.analysis.scan.grid import Grid
from inbore.analysis.scan.inputs import SpikeType, open_input
from inbore.analysis.scan.statistics import (
    MOST_SOURCES,
    OrderMap,
    Problem,
    channels_needed,
    sources_possible,
    statistical_maps,
)
from inbore.core.errors import InputError
from inbore.core.progress import Progress, silent
from inbore.core.types import Array
from inbore.head import load_head
from inbore.head.electrodes import Electrodes
from inbore.head.model import Head
from inbore.session.averages import AFTER_S, BEFORE_S, Average

_SHORTEST_WINDOW_MS = 20.0  # four samples at 200 Hz
_FEWEST_POINTS = 10  # fewer make no map


@dataclass(frozen=True, kw_only=True)
class Options:
    head: str | None = None
    electrodes: str | None = None
    grid_mm: float = 10.0
    sources: int = MOST_SOURCES
    window_ms: tuple[float, float] = (-40.0, 130.0)
    """The scanned window around the peak. The paper's 170 ms, which take in the start of the slow wave."""
    glm: Path | None = None
    anatomy: Path | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        start_ms, stop_ms = self.window_ms
        if not -1e3 * BEFORE_S <= start_ms <= stop_ms - _SHORTEST_WINDOW_MS <= 1e3 * AFTER_S - _SHORTEST_WINDOW_MS:
            raise InputError(
                f"--window cannot be {start_ms:g} {stop_ms:g}. Give two times in ms from the peak, between "
                f"{-1e3 * BEFORE_S:g} and {1e3 * AFTER_S:g} and at least {_SHORTEST_WINDOW_MS:g} apart."
            )


@dataclass(frozen=True)
class TypeScan:
    spikes: SpikeType
    problem: Problem
    orders: list[OrderMap]
    music: Array
    music_dimension: int
    eloreta: Array
    bold: list[BoldCluster]
    dipoles: list[Dipoles]
    """The best single one, then each larger model that explains clearly more; none if all is noise."""

    @property
    def maps(self) -> dict[str, Array]:
        """One value for each grid point, by the name of its file."""
        return {f"sources-{m.order}": m.scores for m in self.orders} | {"music": self.music, "eloreta": self.eloreta}

    @property
    def sources_supported(self) -> int:
        return len(self.dipoles[-1].positions_mm) if self.dipoles else 0


@dataclass(frozen=True)
class Scan:
    source: Path
    options: Options
    placement: Placement
    grid: Grid
    types: list[TypeScan]
    generalised: list[SpikeType]
    """These are shown, but not scanned."""
    warnings: list[str]

    @property
    def head(self) -> Head:
        return self.placement.head


def scan(path: Path, options: Options, progress: Progress = silent, placement: Placement | None = None) -> Scan:
    """Scan each spike type of a session or evoked file. A given `placement` replaces the options' head and anatomy."""
    given = open_input(path, options.electrodes)
    _check_channels(given.electrodes, options.sources)
    bold = BoldResult(options.glm) if options.glm else None
    if placement is None:
        head = load_head(options.head or given.head, given.electrodes, progress)
        placement = place(head, options.anatomy, bold.mean if bold else None, progress)
    head = placement.head
    _check_channels(head.electrodes, options.sources)
    grid = Grid.of(head, options.grid_mm)
    if len(grid.points_mm) < _FEWEST_POINTS:
        raise InputError(f"Only {len(grid.points_mm)} grid points lie in {head.name}. Give a finer --grid.")

    lead_fields, kinds = head.lead_field(grid.points_mm), given.types(head.electrodes, options.seed, progress)
    types, to_anatomy = [], placement.bold_affine
    for kind in (kind for kind in kinds if not kind.generalised):
        problem = Problem(kind.average.data, _window(kind.average, options), kind.average.rate_hz, kind.background)
        orders = statistical_maps(problem, grid, lead_fields, options.sources, options.seed, _titled(progress, kind))
        compared = (*music(problem, lead_fields), eloreta(problem, lead_fields))
        clusters = bold.clusters_for(kind.name, to_anatomy) if bold and to_anatomy is not None else []
        dipoles = DipoleFitter(problem, head).supported(orders, grid.points_mm)
        types.append(TypeScan(kind, problem, orders, *compared, clusters, dipoles))
    warnings = [*given.electrodes.warnings, *head.warnings, *placement.warnings, *given.warnings]
    return Scan(path, options, placement, grid, types, [kind for kind in kinds if kind.generalised], warnings)


def _titled(progress: Progress, kind: SpikeType) -> Progress:
    return lambda task, done, total: progress(f"{kind.title}: {task.lower()}", done, total)


def _window(average: Average, options: Options) -> slice:
    start, stop = (average.peak + round(time_ms / 1000 * average.rate_hz) for time_ms in options.window_ms)
    start, stop = max(start, 0), min(stop, len(average.data))
    if stop - start < 2:
        raise InputError("The average ends before it fills the window. Give another --window, or a longer average.")
    return slice(start, stop)


def _check_channels(electrodes: Electrodes, sources: int) -> None:
    if len(electrodes) >= channels_needed(sources):
        return
    possible = sources_possible(len(electrodes))
    raise InputError(
        f"A scan for {sources} source(s) needs {channels_needed(sources)} good EEG channels with known positions, and "
        f"there are {len(electrodes)}. Give the positions of others with --electrodes"
        + (f", or give --sources {possible}." if possible > 0 else ".")
    )
