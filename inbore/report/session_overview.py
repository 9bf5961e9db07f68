"""The session report's strip of the whole session."""

from collections import Counter

import numpy as np

from inbore.report.svg import AMBER, BLUE, INK, LEFT, RED, WIDTH, Drawing, Figure, x_axis
from inbore.session.reader import Session

MOST_TYPES = 12  # have a row and a picture of their own
_MINUTES_FROM_S = 600


def overview(session: Session) -> Figure:
    """Runs, untrusted stretches, seizures and spikes along the whole session."""
    events, duration_s = session.reviewed_events(), session.clean.duration_s
    spikes, seizures = session.spikes(), session.seizures()
    largest = [cluster for cluster, _ in Counter(spike.cluster for spike in spikes).most_common(MOST_TYPES)]
    rows = {
        "Scanner": ([e for e in events if e.kind == "run"], BLUE),
        "Not trusted": ([e for e in events if e.kind.startswith("BAD_") and not e.channel], AMBER),
        **({"Seizures": (seizures, RED)} if seizures else {}),
        **{f"Spike type {n}": ([e for e in spikes if e.cluster == n], INK) for n in sorted(filter(None, largest))},
    }
    drawing, pixels = Drawing(WIDTH, len(rows) * 22 + 44, "The session in time"), WIDTH - LEFT - 20
    for index, (name, (members, colour)) in enumerate(rows.items()):
        y, covered = 12 + 22 * index, np.zeros(pixels + 2, bool)
        for event in members:
            first, last = (
                np.clip(t / duration_s, 0, 1) * pixels for t in (event.onset_s, event.onset_s + event.duration_s)
            )
            covered[1 + min(int(first), pixels - 1) : 1 + min(int(last) + 1, pixels)] = True
        drawing.text(LEFT - 8, y, name, "end")
        drawing.rect(LEFT, y - 8, pixels, 16, "#f3f5f8")
        for first, last in np.flatnonzero(np.diff(covered)).reshape(-1, 2):
            drawing.rect(LEFT + first, y - 8, max(last - first, 3 * (name == "Seizures")), 16, colour)
    minutes = duration_s > _MINUTES_FROM_S
    span = (0, duration_s / 60 if minutes else duration_s)
    x_axis(drawing, LEFT, LEFT + pixels, len(rows) * 22 + 4, span, "minutes" if minutes else "seconds")
    return Figure(drawing, "")
