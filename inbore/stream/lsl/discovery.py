"""Finds the streams in reach, and picks the amplifier's."""

import time
from collections.abc import Callable
from typing import NamedTuple

import pylsl

from inbore.core.errors import InputError
from inbore.stream.dialects import Header, parse_header
from inbore.stream.lsl.network import set_scope

RESOLVE_S = 0.4
"""Streams on this computer have all answered by then."""
NETWORK_RESOLVE_S = 1.0
"""Streams on a network have all answered by then."""
TIMEOUT_S = 10.0
"""How long to wait for a connector that is started together with inbore."""
FORGET_S = 3.0
"""A stream that has missed several queries is gone."""
SESSION_HINT = "If the connector has an lsl_api.cfg with its own SessionID, set the variable LSLAPICFG to that file."
NETWORK_HINT = "If the amplifier's program runs on another computer, add --network."


class Found(NamedTuple):
    header: Header
    """Without channels, which only an inlet can ask for."""
    info: pylsl.StreamInfo


def resolve_streams(seconds: float = RESOLVE_S) -> list[Found]:
    return _found(pylsl.resolve_streams(max(seconds, NETWORK_RESOLVE_S) if set_scope() else seconds))


def is_present(uid: str) -> bool:
    return bool(pylsl.resolve_byprop("uid", uid, timeout=RESOLVE_S))


def eeg_streams(streams: list[Found]) -> list[Found]:
    """The streams that say they are an amplifier's EEG; failing that, those that may be."""
    signals = [found for found in streams if found.header.is_signal and not found.header.is_our_output]
    typed = [found for found in signals if found.header.type.lower() == "eeg"]
    return typed or [found for found in signals if found.header.type.lower() in ("", "exg", "signal", "data")]


def find_stream(name: str | None, on_waiting: Callable[[], None] = lambda: None) -> Found:
    """The stream of this name or source id, or the only EEG stream. It has a few seconds to appear."""
    deadline_s = time.monotonic() + TIMEOUT_S
    streams = resolve_streams()
    if not _candidates(streams, name):
        on_waiting()
    while not (candidates := _candidates(streams, name)):
        if time.monotonic() > deadline_s:
            raise InputError(_not_found(streams, name))
        streams = resolve_streams()
    if len(candidates) > 1:
        choices = "; ".join(
            f"{found.header.summary()}, source id {found.header.source_id!r}" if name else found.header.summary()
            for found in candidates
        )
        remedy = "Close one, or give its source id with --stream." if name else "Choose one with --stream NAME."
        raise InputError(f"{len(candidates)} streams fit: {choices}. {remedy}")
    if not candidates[0].header.is_signal:
        raise InputError(f"{name!r} is not a regularly sampled signal. Run `inbore streams` and name the EEG stream.")
    return candidates[0]


class BackgroundResolver:
    """Resolves streams in the background, so that `streams` returns at once."""

    def __init__(self) -> None:
        set_scope()
        self._resolver = pylsl.ContinuousResolver(forget_after=FORGET_S)

    def streams(self) -> list[Found]:
        resolver = self._resolver
        return _found(resolver.results()) if resolver else []

    def close(self) -> None:
        self._resolver = None


def _found(infos: list[pylsl.StreamInfo]) -> list[Found]:
    streams = [Found(parse_header(info.as_xml()), info) for info in infos]
    return sorted(streams, key=lambda found: found.header.name)


def _candidates(streams: list[Found], name: str | None) -> list[Found]:
    if name is None:
        return eeg_streams(streams)
    named = [found for found in streams if found.header.name == name]
    named = named or [found for found in streams if found.header.source_id == name and found.header.is_signal]
    return [found for found in named if found.header.is_signal] or named


def _not_found(streams: list[Found], name: str | None) -> str:
    wanted = f"No LSL stream named {name!r} was found" if name else "No EEG stream was found"
    if streams:
        others = ", ".join(repr(found.header.name) for found in streams)
        remedy = f"In reach: {others}. Name one with --stream, or start the amplifier's LSL connector."
    else:
        remedy = "Start the amplifier's LSL connector, or try `inbore demo`."
    where, hints = ("", SESSION_HINT) if set_scope() else (" on this computer", f"{NETWORK_HINT} {SESSION_HINT}")
    return f"{wanted}{where}. {remedy} {hints}"
