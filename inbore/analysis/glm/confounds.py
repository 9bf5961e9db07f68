"""What fMRIPrep leaves beside a BOLD run."""

import re
from pathlib import Path

import numpy as np

from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.files.text import read_table
from inbore.images.sidecars import stem

MOTION_NAMES = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")
_CONFOUNDS = re.compile(r"(trans|rot)_[xyz]|csf|white_matter|(non_steady_state|motion)_outlier_?\d+")
_DERIVATIVE_ENTITIES = re.compile(r"_(space|cohort|res|den|echo|desc)-[^_]+")


def is_preprocessed(path: Path) -> bool:
    return "_desc-preproc" in path.name or _confounds_file(path) is not None


def read_confounds(path: Path, volumes: int) -> dict[str, Array]:
    """Read fMRIPrep's columns for motion, the mean of CSF and of white matter, and outlier volumes."""
    file = _confounds_file(path)
    if file is None:
        return {}
    table = read_table(file, MOTION_NAMES)
    if len(table.rows) != volumes:
        raise InputError(
            f"{file.name} has {len(table.rows)} rows, but {path.name} has {volumes} images. "
            "Use the two files as fMRIPrep wrote them, or cut both alike."
        )
    for name in MOTION_NAMES:
        table.require(name)
    columns = {
        name: np.array(table.numbers(column), float)
        for column, name in enumerate(table.header)
        if _CONFOUNDS.fullmatch(name)
    }
    return {
        name: np.nan_to_num(values, nan=np.nanmean(values))
        for name, values in columns.items()
        if not np.isnan(values).all()
    }


def _confounds_file(path: Path) -> Path | None:
    if "_desc-" not in path.name:
        return None
    source = _DERIVATIVE_ENTITIES.sub("", stem(path)).removesuffix("_bold")
    files = (path.with_name(f"{source}_desc-confounds_{suffix}.tsv") for suffix in ("timeseries", "regressors"))
    return next((file for file in files if file.is_file()), None)
