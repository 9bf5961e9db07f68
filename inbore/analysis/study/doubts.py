"""What a reader must know before trusting a study."""

from inbore.analysis.study.analysis import Examination
from inbore.analysis.study.findings import Localisation

FEW_SPIKES = 10  # in the runs: with fewer, a true response of the usual size is mostly missed
LURCH_MM = 1.0  # between two images; a third of a voxel, which realignment does not wholly undo
RESTLESS_MM = 0.25  # the mean between images, at which resting studies leave a person out
BAD_SHARE = 0.1  # of a run's EEG


def doubts(exam: Examination) -> list[str]:
    """The warnings that bear on the result, the gravest first. Lesser ones of the single analyses are in `remarks`."""
    session = exam.session
    found = [*exam.space.warnings, *_on_review(exam.findings), *_on_counts(exam.findings), *_on_runs(exam)]
    if not session.complete:
        found.append("The session did not end in order, so its last events may be missing.")
    if exam.head and exam.options.head is None and session.settings.head.lower() not in ("sphere", "template"):
        found.append(f"The session's head model, {session.settings.head}, is not used here. --head can give it.")
    # The GLM's positions are not the T1's, as all others on the page are.
    of_glm = [text.replace(") mm", ") mm in the BOLD images") for text in exam.glm.warnings] if exam.glm else []
    return [*found, *(session.info.get("warnings") or ()), *of_glm, *exam.export.warnings]


def remarks(exam: Examination) -> list[str]:
    return [note for note in dict.fromkeys(exam.notes) if note not in doubts(exam)]


def _on_review(findings: list[Localisation]) -> list[str]:
    marks, reviewed = sum(len(one.events) for one in findings), sum(one.reviewed for one in findings)
    if reviewed == marks:
        return []
    which = f"{marks - reviewed} of the {marks} marks have not" if reviewed else "The marks have not"
    return [f"{which} been reviewed, and may include artifacts. Check them with inbore review, and run this again."]


def _on_counts(findings: list[Localisation]) -> list[str]:
    return [
        f"{one.title}: only {one.bold.events} fell in the runs. A response may be missed, and one "
        "artifact can make a false one."
        for one in findings
        if one.bold and not one.is_seizure and one.bold.events < FEW_SPIKES
    ]


def _on_runs(exam: Examination) -> list[str]:
    found = []
    for run in exam.glm.run_rows() if exam.glm else ():
        name, largest_mm, mean_mm = f"run {run['session_run']}", run["largest_step_mm"], run["mean_step_mm"]
        if largest_mm is not None and (largest_mm > LURCH_MM or mean_mm > RESTLESS_MM):
            found.append(
                f"The head moved in {name}: up to {largest_mm:.1f} mm between two images, and {mean_mm:.2f} mm on "
                "average. Doubt clusters at the brain's edge and the ventricles."
            )
        if run["bad_share"] > BAD_SHARE:
            found.append(f"{run['bad_share']:.0%} of the EEG in {name} is not clean, and spikes there are not counted.")
    return found
