"""From the value of `--head` to a head model."""

from inbore.errors import InputError
from inbore.head.electrodes import Electrodes
from inbore.head.model import Head, SphereHead
from inbore.progress import Progress, silent


def load_head(spec: str, electrodes: Electrodes, progress: Progress = silent) -> Head:
    if spec == "sphere":
        return SphereHead(electrodes)
    raise InputError(f"--head {spec} is not known. Give sphere.")
