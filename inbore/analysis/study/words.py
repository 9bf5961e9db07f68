"""A finding in sentences: where BOLD and EEG point, and whether they agree."""

from typing import Literal, NamedTuple

from inbore.analysis.study.findings import BoldCluster, Dipole, Localisation, Place

AGREEING_MM = 20.0  # from the dipole to a cluster's edge: about the error of a dipole from scalp EEG
LEAST_EXPLAINED = 0.7  # a dipole that explains less of a spike is a poor description of it


class Agreement(NamedTuple):
    verdict: Literal["agree", "partly", "disagree", "unknown"]
    sentence: str


def region_text(place: Place) -> str:
    if place.region is None:
        return "in an unknown lobe"
    borders = f" (or perhaps {' or '.join(place.region.borders)})" if place.region.borders else ""
    return f"{place.region}{borders}"


def count_text(finding: Localisation) -> str:
    count, noun = len(finding.events), "seizure" if finding.is_seizure else "spike"
    return f"{count} {'generalised ' * finding.generalised}{noun}{'s' * (count != 1)}"


def bold_sentence(finding: Localisation) -> str:
    if finding.bold is None:
        return "BOLD: no map, since none of them fell in clean EEG during the runs."
    if not finding.clusters:
        return f"BOLD: nothing significant, from {finding.bold.events} in the runs."
    first, others = finding.clusters[0], len(finding.clusters) - 1
    change = "an increase" if first.t > 0 else "a decrease"
    text = f"BOLD: the strongest response is {change}, {region_text(first)}, with t = {first.t:.1f}."
    return text + (f" There {'is' if others == 1 else 'are'} {others} weaker." if others else " It is the only one.")


def eeg_sentence(finding: Localisation) -> str:
    dipole = finding.dipole
    if finding.is_seizure:
        leading = sorted({event.channel for event in finding.events if event.channel and not finding.generalised})
        return f"EEG: {'led by ' + ', '.join(leading) + '; ' if leading else ''}no dipole is fitted to a seizure."
    if finding.generalised:
        return "EEG: both hemispheres discharge together, so no dipole is fitted."
    if dipole is None:
        return f"EEG: no dipole{', since ' + finding.no_dipole if finding.no_dipole else ''}."
    text = f"EEG: the dipole is {region_text(dipole)}, and explains {dipole.explained:.0%} of the spike."
    if dipole.several:
        both = " and ".join(str(place.region) for place in dipole.several)
        text += f" Two ({both}) explain clearly more: a second source, or a head model that fits poorly."
    return text


def agreement(finding: Localisation) -> Agreement:
    dipole, clusters = finding.dipole, finding.clusters
    if dipole is None and not clusters:
        return Agreement("unknown", "Nothing significant: neither EEG nor BOLD gives a place.")
    if dipole is None:
        return Agreement("unknown", "Only BOLD gives a place, so there is nothing to compare.")
    if dipole.explained < LEAST_EXPLAINED:
        return Agreement("unknown", "One dipole describes these spikes too poorly to be compared with BOLD.")
    if not clusters:
        return Agreement("unknown", "Only the EEG gives a place, so there is nothing to compare.")
    if clusters[0].region is None:
        return Agreement("unknown", "EEG and BOLD cannot be compared, since the BOLD images could not be registered.")
    return _compared(dipole, clusters)


def _compared(dipole: Dipole, clusters: list[BoldCluster]) -> Agreement:
    first = clusters[0]
    peak_mm, edge_mm = dipole.distance_mm(first.position_mm), dipole.distance_mm(first.voxels_mm)
    strongest = f"the strongest BOLD {'increase' if first.t > 0 else 'decrease'}"
    apart = f"the dipole lies {peak_mm:.0f} mm from the peak of {strongest}, and {edge_mm:.0f} mm from its nearest part"
    opposite = _opposite(dipole, first)
    # A large cluster reaches near any dipole, so its peak must be near too.
    if edge_mm <= AGREEING_MM and peak_mm <= 2 * AGREEING_MM and not opposite:
        return Agreement("agree", f"EEG and BOLD agree: {apart}.")
    if dipole.region and first.region and dipole.region[:2] == first.region[:2]:
        return Agreement("partly", f"EEG and BOLD agree on the lobe only: {apart}.")
    sides = ", on the other side" if opposite else ""
    for number, cluster in enumerate(clusters, 1):
        if dipole.distance_mm(cluster.voxels_mm) <= AGREEING_MM and not _opposite(dipole, cluster):
            near = f"cluster {number} comes near the dipole, but {strongest} peaks {peak_mm:.0f} mm away{sides}"
            return Agreement("partly", f"EEG and BOLD agree in part: {near}.")
    return Agreement("disagree", f"EEG and BOLD disagree: {apart}{sides}.")


def _opposite(one: Place, other: Place) -> bool:
    return {place.region.side for place in (one, other) if place.region} == {"left", "right"}
