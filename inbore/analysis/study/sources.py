"""The dipole scan and the current density of a study's spikes, in the patient's head."""

from pathlib import Path

from inbore.analysis.maps import analysis as maps
from inbore.analysis.maps import files as maps_files
from inbore.analysis.maps import page as maps_page
from inbore.analysis.placing import Placement
from inbore.analysis.scan import analysis as scan
from inbore.analysis.scan import files as scan_files
from inbore.analysis.scan import page as scan_page
from inbore.analysis.scan.dipoles import DipoleFitter
from inbore.analysis.scan.inputs import FEWEST_SPIKES
from inbore.analysis.scan.statistics import sources_possible
from inbore.analysis.study.findings import Dipole, Localisation, Place
from inbore.core.errors import InputError
from inbore.core.progress import Progress
from inbore.core.types import Array
from inbore.session.folder import create_folder
from inbore.session.reader import Session

_MOST_SOURCES = 2  # enough to tell that one dipole will not do; a third takes a hundred times as long


def add_sources(
    session: Session,
    findings: list[Localisation],
    placement: Placement,
    electrodes: str | None,
    out: Path,
    progress: Progress,
) -> list[str]:
    """Gives each type its dipole and density, writes both reports, and returns their warnings.

    An EEG too poor for either leaves the rest of the study standing.
    """
    by_name, warnings = {finding.name: finding for finding in findings}, []
    sources = min(max(sources_possible(len(placement.head.electrodes)), 1), _MOST_SOURCES)
    glm = out / "bold" if (out / "bold").is_dir() else None
    try:
        scanned = scan.scan(
            session.folder, scan.Options(electrodes=electrodes, glm=glm, sources=sources), progress, placement
        )
    except InputError as error:
        warnings.append(f"There is no dipole scan. {error}")
    else:
        warnings += scanned.warnings
        _add_dipoles(scanned, by_name)
        scan_files.write_files(scanned, create_folder(out / "scan"))
        scan_page.write_report(scanned, out / "scan")
    try:
        mapped = maps.make_maps(session, maps.Options(electrodes=electrodes, task=False), progress, placement)
    except InputError as error:
        warnings.append(f"There is no current density. {error}")
    else:
        _add_densities(mapped, by_name)
        maps_files.write_files(mapped, create_folder(out / "maps"))
        maps_page.write_report(mapped, out / "maps" / "report.html")
    for finding in findings:
        if finding.average and finding.average.count < FEWEST_SPIKES:
            finding.no_dipole = f"there are fewer than {FEWEST_SPIKES} clean spikes"
    return warnings


def _place(placement: Placement, head_mm: Array) -> Place:
    position_mm = placement.head.to_anatomy(head_mm)
    return Place(position_mm, placement.region(position_mm))


def _add_dipoles(scanned: scan.Scan, findings: dict[str, Localisation]) -> None:
    for kind in scanned.types:
        finding = findings[kind.spikes.name]
        if not kind.dipoles:
            finding.no_dipole = "no source stands out of the noise"
            continue
        single, best = kind.dipoles[0], kind.dipoles[-1]
        place = _place(scanned.placement, single.positions_mm[0])
        extent = DipoleFitter(kind.problem, scanned.head).region(single).moved(scanned.head.anatomy_affine)
        several = [_place(scanned.placement, point_mm) for point_mm in best.positions_mm if best is not single]
        finding.dipole = Dipole(place.position_mm, place.region, single.explained, extent, several)


def _add_densities(mapped: maps.Result, findings: dict[str, Localisation]) -> None:
    if mapped.mapper is None:
        return
    for kind, density in zip(mapped.spikes, maps_files.density_volumes(mapped.mapper, mapped.spikes), strict=True):
        finding = findings[f"spike{kind.cluster or ''}"]
        finding.density = density
        finding.density_peak = None if kind.generalised else _place(mapped.mapper.placement, kind.peak_mm)
