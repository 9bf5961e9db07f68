"""A simulation as a folder: the recording, its truth, and images to match."""

import importlib.util
import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from inbore.core.errors import InputError
from inbore.core.types import Event
from inbore.files.brainvision import BrainVisionWriter
from inbore.session.events import events_text
from inbore.simulate.programme import Run
from inbore.simulate.recording import Simulation
from inbore.simulate.scenario import Scenario

BETWEEN_RUNS_S = 10.0  # long enough for the cleaning to see that a run has ended
FEWEST_VOLUMES = 5  # fewer are no run to the cleaning
TEMPORAL_MM = (-56.0, 7.0, -5.0)  # in the sphere: the superior temporal gyrus of the template


def in_runs(scenario: Scenario, count: int) -> Scenario:
    """The scenario with its first run's sequence played `count` times, equally long, with a rest after each."""
    first = next(run for run in scenario.runs if isinstance(run, Run))
    spacing_s = (scenario.duration_s - first.onset_s + BETWEEN_RUNS_S / 2) / count
    volumes = int((spacing_s - BETWEEN_RUNS_S) / first.sequence.tr_s)
    if volumes < FEWEST_VOLUMES:
        needed_s = first.onset_s + count * (FEWEST_VOLUMES * first.sequence.tr_s + BETWEEN_RUNS_S) - BETWEEN_RUNS_S / 2
        raise InputError(
            f"{count} run(s) do not fit in {scenario.duration_s:g} s. Give --seconds {needed_s:g} or more."
        )
    runs = (replace(first, onset_s=first.onset_s + index * spacing_s, volumes=volumes) for index in range(count))
    return replace(scenario, runs=tuple(runs))


def in_temporal_lobe(scenario: Scenario) -> Scenario:
    """The scenario with its foci well under the Sylvian fissure, so that their images clearly show the lobe."""
    return replace(scenario, foci=tuple(replace(focus, position_mm=TEMPORAL_MM) for focus in scenario.foci))


def write_recording(simulation: Simulation, folder: Path) -> None:
    """`recording.vhdr` as the amplifier saw it; `truth.vhdr`, `truth.tsv` and `truth.json` for what lay behind."""
    with BrainVisionWriter(folder / "recording.vhdr", simulation.layout) as writer:
        writer.write(simulation.data, simulation.markers)
    with BrainVisionWriter(folder / "truth.vhdr", simulation.layout) as writer:
        writer.write(simulation.truth.eeg)
    (folder / "truth.tsv").write_text(events_text(true_events(simulation)), "utf-8", newline="")
    (folder / "truth.json").write_text(json.dumps(asdict(simulation.scenario), indent=2) + "\n", "utf-8")


def true_events(simulation: Simulation) -> list[Event]:
    """What a perfect session's `events.tsv` would hold, and the distractors."""
    truth, foci = simulation.truth, simulation.scenario.foci
    events = [*truth.distractors, *(Event("heartbeat", float(time_s)) for time_s in truth.beats_s)]
    for number, run in enumerate(truth.runs, 1):
        events.append(Event("run", run.onset_s, run.duration_s, run=number))
        events += [Event("volume", float(onset_s), run=number) for onset_s in run.volume_onsets_s]
    for spike in truth.spikes:
        peak = Event("spike", spike.time_s, channel=spike.channel, amplitude_uv=spike.amplitude_uv)
        events.append(replace(peak, cluster=spike.focus + 1, position_mm=foci[spike.focus].position_mm))
    return sorted(events, key=lambda event: event.onset_s)


def can_write_images() -> bool:
    return all(importlib.util.find_spec(name) for name in ("nilearn", "pydicom"))


def write_images(simulation: Simulation, folder: Path) -> None:
    """`dicom/` as a scanner exports it, the same images as NIfTI, and the planted regions in `bold-truth.json`."""
    from nibabel import Nifti1Image
    from nibabel.affines import apply_affine

    from inbore.images.sidecars import write_sidecar
    from inbore.simulate import bold
    from inbore.simulate.dicom import export_files

    images = bold.SimulatedImages(simulation)
    (folder / "dicom").mkdir(parents=True)
    for _, name, content in export_files(images):
        (folder / "dicom" / name).write_bytes(content)
    images.anatomy().save(folder / "T1w.nii.gz")
    for index, run in enumerate(images.runs):
        image = Nifti1Image(np.stack([volume.values for volume in images.volumes(index)], axis=-1), images.grid.affine)
        image.header.set_zooms((*images.grid.voxel_mm, run.tr_s))
        image.header.set_xyzt_units("mm", "sec")
        image.to_filename(path := folder / f"run-{index + 1}_bold.nii.gz")
        timing = {"RepetitionTime": run.tr_s, "SliceTiming": run.slice_times_s.round(5).tolist()}
        write_sidecar(path, {"TaskName": "rest", **timing})
    truth = {
        "regions_mm": images.regions_mm.round(2).tolist(),
        "regions_in_t1_mm": apply_affine(bold.BOLD_TO_T1, images.regions_mm).round(2).tolist(),
        "voxel_mm": bold.VOXEL_MM,
        "response_percent": bold.RESPONSE_PERCENT,
    }
    (folder / "bold-truth.json").write_text(json.dumps(truth, indent=2) + "\n", "utf-8")
