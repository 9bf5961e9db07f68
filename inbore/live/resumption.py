"""A processor that takes over in mid-session counts from zero. This puts what it finds into the session's terms."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from inbore.core.types import Event

_SUMMED = ("count", "focal_count", "burst_count", "seizure_count", "searched_s")


@dataclass(frozen=True)
class Resumption:
    """Where a new pipeline took over, and what was found before. By default, the start of the session."""

    start: int = 0
    start_s: float = 0.0
    highest: Counter[str] = field(default_factory=Counter)
    """The last number that a `run`, a `cluster` and a `burst` had before."""
    earlier: Mapping[str, Any] = field(default_factory=dict)
    """The summary until then."""

    def event(self, event: Event) -> Event:
        if not self.start:
            return event
        own = self._moved({"onset_s": event.onset_s, "run": event.run, "cluster": event.cluster})
        return replace(event, **own, extra=self._moved(event.extra))

    def status(self, status: dict[str, Any]) -> dict[str, Any]:
        return self._moved(status) if self.start else status

    def summary(self, summary: dict[str, Any]) -> dict[str, Any]:
        """The whole session's summary. All but lists and counts, such as the heart rate, is the latest part's."""
        if not self.start:
            return summary
        summary = self._moved(summary)
        summary["warnings"] = [f"Counting from {self.start_s:.0f} s: {text}" for text in summary["warnings"]]
        joined = _joined(self.earlier, summary)
        if "spikes" in summary:
            joined["spikes"] = _joined(self.earlier.get("spikes", {}), summary["spikes"])
        return joined

    def _moved(self, value: Any, key: str = "") -> Any:
        if isinstance(value, Mapping):
            return {name: self._moved(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [self._moved(item) if isinstance(item, Mapping) else item for item in value]
        if value is not None and key == "onset_s":
            return value + self.start_s
        return value + self.highest[key] if key in self.highest and value is not None else value


def _joined(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    joined = {**earlier, **later}
    for key in earlier.keys() & later.keys():
        if key in _SUMMED:
            joined[key] = earlier[key] + later[key]
        elif isinstance(later[key], list):
            joined[key] = [*earlier[key], *(item for item in later[key] if item not in earlier[key])]
    return joined
