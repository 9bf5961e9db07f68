"""How far LSL looks. It has no authentication and this is patient data, so by default no further than this computer."""

import os
import re
from pathlib import Path

import pylsl

from inbore.core.errors import InputError
from inbore.core.limits import MAX_HEADER_BYTES

LSL_BUFFER_S = 360
"""liblsl's default, which the amplifiers' connectors keep."""
# Answers are quick here. And a query holds one of only 32 ports while it waits, which a new outlet needs to be found.
THIS_COMPUTER = """
[ports]
{ports}
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
[lab]
{lab}
KnownPeers = {{127.0.0.1}}
[tuning]
MulticastMinRTT = 0.05
MulticastMaxRTT = 0.4
UnicastMinRTT = 0.1
UnicastMaxRTT = 0.4
[log]
level = -3
"""
# What two programs must agree on to find each other. Only plain values pass: on a line that it cannot parse, liblsl
# falls back to the whole network.
_SHARED = {"lab": r"SessionID", "ports": r"MulticastPort|BasePort|PortRange"}
_VALUES = {"lab": r"\w[\w .:@+/-]{0,200}?", "ports": r"[1-5]?\d{1,4}"}

_chosen: bool | None = None


def confined_settings() -> str:
    """`THIS_COMPUTER`, with the session and the ports of the laboratory's own settings."""
    text, kept = _laboratory_settings(), {}
    for section, keys in _SHARED.items():
        entries = dict(re.findall(rf"^[ \t]*({keys})[ \t]*=[ \t]*({_VALUES[section]})[ \t]*$", text, re.MULTILINE))
        kept[section] = "\n".join(f"{key} = {value}" for key, value in entries.items())
    return THIS_COMPUTER.format(**kept)


def _laboratory_settings() -> str:
    """The text of the first `lsl_api.cfg` in the places where liblsl looks."""
    places = (os.environ.get("LSLAPICFG", ""), "lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
    for place in places:
        try:
            with Path(place).expanduser().open(encoding="utf-8-sig", errors="replace") as file:
                return file.read(MAX_HEADER_BYTES)
        except (OSError, RuntimeError):
            continue
    return ""


def set_scope(network: bool = False) -> bool:
    """Confine LSL to this computer unless `network`, and return whether it reaches the network.

    The first call in a process decides, as liblsl reads its settings once. Everything that opens a stream calls this
    first, so that forgetting it cannot widen the reach.
    """
    global _chosen
    if _chosen is None:
        if not network:
            try:
                pylsl.set_config_content(confined_settings())
            except NotImplementedError as error:
                raise InputError(
                    "This liblsl is older than 1.17.7 and cannot be kept to this computer. "
                    "Update it, or give --network to use the laboratory's LSL settings."
                ) from error
        _chosen = network
    return _chosen
