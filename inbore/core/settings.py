"""The pipeline's settings. Each field is also a flag of `demo`, `live` and `clean`, and a key of a settings file."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from inbore.core.errors import InputError


def _setting(default: Any, kind: type, metavar: str, text: str, **rules: Any) -> Any:
    """A field with its help text. `rules`: `choices`, `limits` (lowest, highest), `many` (a list) or `path`."""
    return field(default=default, metadata={"kind": kind, "metavar": metavar, "help": text, **rules})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Nothing here needs setting on an ordinary recording."""

    gradient: str = _setting(
        "adaptive", str, "METHOD", "How to remove the gradient artifact.",
        choices=("adaptive", "bins", "fourier", "wls", "off"),
    )  # fmt: skip
    tr: float | None = _setting(
        None, float, "SECONDS", "Repetition time, for volume times where neither markers nor artifact show them.",
        limits=(0.05, 60.0),
    )  # fmt: skip
    volume_marker: str | None = _setting(None, str, "TEXT", "The marker sent for each volume, such as R128.")
    pulse: str = _setting(
        "adaptive", str, "METHOD", "How to remove the pulse artifact.",
        choices=("adaptive", "average", "pca", "ica", "off"),
    )  # fmt: skip
    pulse_components: tuple[int, ...] = _setting(
        (), int, "N,N", "Components that pca or ica removes, from 1, instead of its own choice.",
        many=True, limits=(1, 512),
    )  # fmt: skip
    ecg: str | None = _setting(None, str, "LABEL", "The ECG channel, or 'none' to take heartbeats from the EEG.")
    reference_channels: tuple[str, ...] = _setting(
        (), str, "LABEL,LABEL", "Channels that pick up artifact alone, such as carbon-wire loops.", many=True
    )
    lines: str = _setting("auto", str, "MODE", "Removal of mains and pump lines.", choices=("auto", "off"))
    spikes: str = _setting("auto", str, "MODE", "Spike detection.", choices=("auto", "off"))
    sensitivity: float = _setting(
        0.5, float, "0..1", "Higher marks more spikes, and more that are false.", limits=(0.0, 1.0)
    )
    templates: str | None = _setting(
        None, str, "PATH", "A session, or a recording with spikes marked, that shows this patient's spikes.", path=True
    )
    electrodes: str | None = _setting(
        None, str, "CAP|FILE", "Electrode positions, where the labels do not give them.", path=True
    )
    head: str = _setting("sphere", str, "sphere|template|PATH", "Head model for the spikes' dipoles.", path=True)
    bad_channels: tuple[str, ...] = _setting((), str, "LABEL,LABEL", "Channels to leave out of detection.", many=True)
    unit: str | None = _setting(
        None, str, "UNIT", "Unit of the input where it is missing or wrong: V, mV, uV, nV, or µV per count (0.5)."
    )

    def __post_init__(self) -> None:
        for spec in fields(self):
            value = getattr(self, spec.name)
            if value is None and spec.default is None:
                continue
            name = spec.name.replace("_", "-")
            if spec.metadata.get("many"):
                value = tuple(_checked(name, item, spec.metadata) for item in _items(value))
            else:
                value = _checked(name, value, spec.metadata)
            object.__setattr__(self, spec.name, value)


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return list(value) if isinstance(value, list | tuple) else [value]


def _checked(name: str, value: Any, rules: Any) -> Any:
    if isinstance(value, bool | list | tuple | dict) or value is None:
        raise InputError(f"The setting {name} cannot be {value!r}. Give {rules['metavar']}.")
    if rules["kind"] is str:
        text = str(value)
        if "choices" not in rules:
            return text
        if text.strip().lower() not in rules["choices"]:
            raise InputError(f"The setting {name} cannot be {text!r}. Choose from: {', '.join(rules['choices'])}.")
        return text.strip().lower()
    low, high = rules["limits"]
    try:
        number = float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        number = math.nan
    if not low <= number <= high or number != rules["kind"](number):
        kind = "whole number" if rules["kind"] is int else "number"
        raise InputError(f"The setting {name} cannot be {value!r}. Give a {kind} from {low:g} to {high:g}.")
    return rules["kind"](number)
