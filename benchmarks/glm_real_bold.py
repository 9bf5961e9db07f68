"""The GLM on real BOLD: agreement with nilearn, and false positives with random event times.

python benchmarks/glm_real_bold.py FOLDER [SETS]

FOLDER holds NAME_bold.nii.gz with NAME_events.tsv for each run. The figures in docs/glm.md come from four runs of
Haxby and others (2001), one slice, as distributed with PyMVPA (CC BY-SA 3.0).
"""

import sys
import tempfile
import warnings
from pathlib import Path

import nibabel
import numpy as np
import pandas
from nilearn.glm.first_level import FirstLevelModel
from scipy import stats

from inbore.analysis.glm import random_field
from inbore.analysis.glm.event_tables import from_events_files
from inbore.analysis.glm.images import open_bold
from inbore.analysis.glm.maps import map_conditions
from inbore.analysis.glm.options import Options
from inbore.analysis.glm.paradigms import Paradigm
from inbore.analysis.glm.responses import Stimulus
from inbore.analysis.glm.study import prepare

LOBES = {"glover": [(5.4, 5.2, 1.0), (10.8, 7.35, -0.35)]} | {f"peak{s}s": [(s, 5.2, 1.0)] for s in (3, 5, 7, 9)}
"""Time to peak, width and weight; written out again so that the comparison shares nothing with the product."""


def nilearn_maps(bold_paths, events_paths, mask, tr_s, response):
    """The paper's model in nilearn's own terms: a t image for each trial type."""

    def hrf(t_r, oversampling):
        t = np.arange(0, 32, t_r / oversampling)
        total = np.zeros_like(t)
        for peak, width, weight in LOBES[response]:
            power = 8 * np.log(2) * (peak / width) ** 2
            lobe = stats.gamma(power + 1, scale=peak / power)
            total += weight * lobe.pdf(t) / lobe.pdf(peak)
        return total / total.sum()

    images = [nibabel.load(path).slicer[..., 3:] for path in bold_paths]
    events = [pandas.read_csv(path, sep="\t") for path in events_paths]
    events = [table.assign(onset=table.onset - 3 * tr_s) for table in events]
    model = FirstLevelModel(
        t_r=tr_s,
        slice_time_ref=0.5,
        hrf_model=hrf,
        drift_model="polynomial",
        drift_order=3,
        smoothing_fwhm=6,
        noise_model="ar1",
        mask_img=mask,
    )
    with warnings.catch_warnings(action="ignore"):
        model.fit(images, events)
        return {
            kind: model.compute_contrast([f"{kind}_hrf"] * len(images), output_type="stat")
            for kind in sorted(set(events[0].trial_type))
        }


def agreement(study, resels, bold_paths, events_paths):
    bolds = [series.bold for series in study.runs]
    maps = map_conditions(study, from_events_files(events_paths, bolds, []), resels, Options())
    mask = study.image(np.ones(len(study.voxels), np.uint8))
    for response in LOBES:
        theirs = nilearn_maps(bold_paths, events_paths, mask, bolds[0].tr_s, response)
        pairs = [(m.t_by_response[response], theirs[m.name].get_fdata()[study.mask]) for m in maps]
        r = min(np.corrcoef(pair)[0, 1] for pair in pairs)
        difference = max(np.abs(ours - other).max() for ours, other in pairs)
        print(f"{response}: lowest r of {len(maps)} conditions {r:.5f}, largest difference in t {difference:.2f}")


def false_positives(study, resels, sets, events_per_run, options):
    """How many sets give a cluster: as reported, and before the test against random timing."""
    rng = np.random.default_rng(events_per_run)
    reported = unchecked = 0
    for _ in range(sets):
        onsets = [rng.uniform(0, series.bold.duration_s, events_per_run) for series in study.runs]
        paradigms = [
            Paradigm({"random": Stimulus.of_events([(onset, 0) for onset in run])}, Stimulus.of_events([]))
            for run in onsets
        ]
        (result,) = map_conditions(study, paradigms, resels, options)
        reported += bool(result.clusters)
        unchecked += bool(result.clusters or result.withheld)
    low, high = stats.binomtest(reported, sets).proportion_ci()
    print(
        f"{events_per_run} events a run, {options.correction}, {1 if options.glover_only else 5} response(s): "
        f"{reported} of {sets} = {reported / sets:.1%} (95% interval {low:.1%} to {high:.1%}); "
        f"without the test against random timing {unchecked / sets:.1%}",
        flush=True,
    )


def main(folder, sets=500):
    events_paths = sorted(Path(folder).glob("*_events.tsv"))
    bold_paths = [path.with_name(path.name.replace("_events.tsv", "_bold.nii.gz")) for path in events_paths]
    with tempfile.TemporaryDirectory() as scratch:
        study = prepare([open_bold(path, None, []) for path in bold_paths], Options(), Path(scratch), [])
        resels = random_field.mask_resels(study.mask, study.mean.voxel_mm / random_field.smoothness_mm(study))
        agreement(study, resels, bold_paths, events_paths)
        for events_per_run in (1, 3, 10, 40):
            false_positives(study, resels, int(sets), events_per_run, Options())
        for options in (Options(glover_only=True), Options(correction="rft")):
            false_positives(study, resels, int(sets), 10, options)


if __name__ == "__main__":
    main(*sys.argv[1:])
