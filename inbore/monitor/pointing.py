"""From a person's rough aim to the peak that was meant."""

from inbore.filters.display import sharpest_peak
from inbore.monitor.source import Source, display_rate_hz, excerpt

AIM_S = 0.04
CONTEXT_S = 2.0


def peak_between(source: Source, columns: list[int], start_s: float, stop_s: float) -> tuple[float, str | None]:
    """The time and channel of the sharpest transient of the clean signal in this stretch."""
    rate_hz = display_rate_hz(source.layout)
    first_s, data = excerpt(source, "clean", start_s - CONTEXT_S, stop_s + CONTEXT_S)
    rows = slice(max(round((start_s - first_s) * rate_hz), 0), round((stop_s - first_s) * rate_hz))
    if not data[rows, columns].size:
        return max((start_s + stop_s) / 2, 0), None
    row, column = sharpest_peak(data[:, columns], rate_hz, rows)
    return first_s + row / rate_hz, source.layout.labels[columns[column]]
