"""A session's `report.html`, from its folder alone."""

import base64
import contextlib
import json
from collections import Counter
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from inbore.core.clock import clock
from inbore.core.errors import InputError
from inbore.core.settings import Settings
from inbore.dsp.display import decimated
from inbore.filters.gradient.summary import HIGH_RESIDUE
from inbore.head.electrodes import Electrodes, locate
from inbore.report import session_answer as answer
from inbore.report import session_traces
from inbore.report.page import write_page
from inbore.report.session_answer import TypeRow
from inbore.report.session_overview import MOST_TYPES, overview
from inbore.report.session_spectra import spectra
from inbore.report.session_spikes import draw_type
from inbore.session.marks import BAD_REVIEW, NOTE, role_of
from inbore.session.reader import Session, read_session
from inbore.session.review import Review
from inbore.session.spike_types import SpikeTypeBuilder, type_members

FILE_NAME = "report.html"
_MOST_SEIZURE_PAGES = 3  # the table lists them all
_BAD_MEANINGS = {
    "BAD_warmup": "Artifact not removed: still being learnt, or of a sequence that does not repeat",
    "BAD_gap": "Samples lost",
    "BAD_clipped": "Amplifier at its limit",
    "BAD_movement": "Movement",
    "BAD_input": "Marked bad in the input",
    BAD_REVIEW: "Marked bad in review",
}


def write_report(folder: Path) -> Session:
    """Write the page, and return the session that it shows."""
    session = read_session(folder)
    info, filled = session.info, session.samples > 1
    warnings = list(dict.fromkeys(info.get("warnings") or ()))
    if not session.complete:
        warnings.insert(0, "This session did not end in order. The page shows what had been written.")
    if session.raw is None:
        warnings.append("The raw recording is not at hand, so the signal before cleaning is not shown.")
    review, electrodes, seizures = Review(session.folder, session.events), _electrodes(session), session.seizures()
    if review.unmatched:
        warnings.append("Some of the review's decisions name marks that the session no longer holds.")
    types, growing = _spike_types(session, electrodes), _growing_map(session.folder)
    found = (answer.on_seizures(seizures), answer.on_spikes(session, [kind["row"] for kind in types]))
    markers = [event for event in session.reviewed_events() if event.kind == "marker"]
    drawn = [seizure for seizure in seizures if filled and seizure.onset_s < session.clean.duration_s]
    write_page(
        session.folder / FILE_NAME,
        "session.html",
        _title(session),
        warnings,
        sentences=[text for text in (*found, answer.on_cleaning(session), answer.on_review(review)) if text],
        info=info,
        facts=_facts(session),
        overview=overview(session) if filled else None,
        page=session_traces.clearest_page(session, electrodes) if filled else None,
        figures=list(
            filter(None, (session_traces.before_and_after(session, electrodes), spectra(session)) if filled else ())
        ),
        untrusted=_untrusted(session),
        types=types,
        usable_min=answer.interictal_s(session) / 60,
        seizures=[(seizure, answer.seizure_state(seizure)) for seizure in seizures],
        seizure_pages=[session_traces.seizure_page(session, electrodes, each) for each in drawn[:_MOST_SEIZURE_PAGES]],
        growing=growing,
        notes=[(e.onset_s, (e.value or "").removeprefix(NOTE)) for e in markers if role_of(e) == "note"],
        markers=Counter(event.value for event in markers if not role_of(event)).most_common(),
        settings=_changed_settings(session),
        high_residue=HIGH_RESIDUE,
        clock=clock,
        cleaned_share=answer.cleaned_share,
    )
    return session


def _title(session: Session) -> str:
    """The page's title: the patient's code, else the file that was cleaned; and the time of the recording."""
    info = session.info
    source = Path((info.get("source") or {}).get("path") or "")
    name = f"patient {info['patient']}" if info.get("patient") else source.stem if source.stem != "raw" else ""
    parts = [part for part in (name, (info.get("started") or "")[:16].replace("T", " ")) if part]
    return f"EEG session report: {', '.join(parts)}" if parts else "EEG session report"


def _facts(session: Session) -> dict[str, str]:
    info, layout = session.info, session.layout
    source = info.get("source") or {}
    kinds = Counter(channel.kind for channel in layout.channels)
    channels = ", ".join(f"{count} {kind.upper() if kind in ('eeg', 'ecg') else kind}" for kind, count in kinds.items())
    facts = {
        "Folder": session.folder.resolve().name,
        "Source": source.get("path") or source.get("name"),
        "Recorded": (info.get("started") or "")[:19].replace("T", " "),
        "Length": clock(session.clean.duration_s),
        "Channels": f"{channels}, at {layout.rate_hz:g} Hz",
        "Cleaning": "offline, looking ahead" if info.get("offline") else "causal, as during a live recording",
    }
    return {name: text for name, text in facts.items() if text}


def _untrusted(session: Session) -> list[tuple[str, str, int, float]]:
    """Each kind of BAD_ event with its meaning, its count and its seconds."""
    durations_s: dict[tuple[str, str | None], list[float]] = {}
    for event in session.reviewed_events():
        if event.kind.startswith("BAD_"):
            durations_s.setdefault((event.kind, event.channel), []).append(event.duration_s)
    return [
        (kind, f"{channel} alone: clipped, flat or missing" if channel else _BAD_MEANINGS.get(kind, ""), len(s), sum(s))
        for (kind, channel), s in durations_s.items()
    ]


def _spike_types(session: Session, electrodes: Electrodes) -> list[dict[str, Any]]:
    """Each spike type's row and picture, largest first. Only a type that the review changed is averaged again."""
    members = type_members(session, session.reviewed_events(), session.bad_channels())
    found = session.info.get("spikes") or {}
    regions = {region["cluster"]: region for region in found.get("regions") or ()}
    builder = SpikeTypeBuilder(session.layout, electrodes, session.settings.head)
    read, every = partial(decimated, session.clean.read, session.layout.rate_hz), session.spikes()
    types: list[dict[str, Any]] = []
    for cluster, each in members.items():
        spikes = [spike for spike in every if spike.cluster == cluster]
        kind = builder.make(cluster, each, read) if len(types) < MOST_TYPES else None
        sites = Counter(spike.channel for spike in spikes if spike.channel)
        site = kind.labels[kind.main_column] if kind else max(sites, key=sites.__getitem__, default="no known channel")
        where = "generalised" if (kind or each).generalised else f"largest at {site}"
        row = TypeRow(cluster, len(spikes), sum(bool(spike.extra.get("review")) for spike in spikes), where)
        region = regions.get(cluster if len(found.get("types") or ()) > 1 else None) if each.stored else None
        types.append({"row": row, "kind": kind, "drawing": kind and draw_type(kind, spikes, electrodes, region)})
    return types


def _electrodes(session: Session) -> Electrodes:
    try:
        return locate(session.layout, session.settings.electrodes)
    except InputError:  # the file of positions has gone since
        return locate(session.layout)


def _growing_map(folder: Path) -> dict[str, Any] | None:
    """The summary of the growing map that `--images` left, with its picture."""
    summary = None
    with contextlib.suppress(OSError, ValueError, TypeError):
        summary = json.loads((folder / "bold" / "summary.json").read_bytes()) | {"picture": None}
        summary["picture"] = base64.b64encode((folder / "bold" / "map.png").read_bytes()).decode("ascii")
    return summary


def _changed_settings(session: Session) -> dict[str, str]:
    defaults = asdict(Settings())
    return {
        "--" + name.replace("_", "-"): ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
        for name, value in asdict(session.settings).items()
        if value != defaults[name]
    }
