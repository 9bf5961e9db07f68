import subprocess
import sys

import pytest

from inbore.core.errors import InputError
from inbore.stream.dialects import declared_channels, marker_texts, parse_header
from inbore.stream.lsl import discovery, network
from inbore.stream.lsl.markers import wanted


def header(name, kind="EEG", rate_hz=5000, form="float32", host="amp-pc", source_id="", desc=""):
    return parse_header(
        f"<info><name>{name}</name><type>{kind}</type><channel_count>1</channel_count><hostname>{host}</hostname>"
        f"<nominal_srate>{rate_hz}</nominal_srate><channel_format>{form}</channel_format>"
        f"<source_id>{source_id}</source_id><desc>{desc}</desc></info>"
    )


def markers(name, **more):
    return header(name, "Markers", 0, "string", **more)


@pytest.fixture
def find(monkeypatch):
    def among(name, *headers):
        monkeypatch.setattr(discovery, "resolve_streams", lambda: [discovery.Found(found, None) for found in headers])
        monkeypatch.setattr(discovery, "TIMEOUT_S", 0.0)
        return discovery.find_stream(name).header.name

    return among


def test_the_only_amplifier_needs_no_name(find):
    ours = header("amp-clean", source_id="inbore-output amp")
    assert find(None, markers("amp-Markers"), ours, header("gaze", "Gaze"), header("amp")) == "amp"
    assert find(None, header("player", kind="")) == "player"


@pytest.mark.parametrize(
    ("name", "headers", "message"),
    [
        (None, [], "No EEG stream.*--network.*SessionID"),
        ("apm", [header("amp")], "'apm'.*In reach: 'amp'.*--network"),
        (None, [header("one"), header("two")], "one .*two .*--stream"),
        ("amp-Markers", [markers("amp-Markers")], "not a regularly sampled"),
    ],
)
def test_no_clear_choice_is_refused_with_the_remedy(find, name, headers, message):
    with pytest.raises(InputError, match=message):
        find(name, *headers)


@pytest.mark.parametrize(
    ("stream", "joined"),
    [
        (markers("amp-Markers"), True),
        (markers("Stimuli"), True),
        (markers("amp-2-Markers"), False),
        (markers("amp-events", source_id="inbore-output amp markers"), False),
        (markers("amp-Markers", host="next-room"), False),
        (markers("Stimuli", host="next-room"), False),
        (markers("Named", host="next-room"), True),
    ],
)
def test_which_marker_streams_are_joined(stream, joined):
    assert wanted(stream, header("amp"), [header("amp"), header("amp-2")], ["Named"]) == joined


def test_text_stays_on_one_line_and_within_its_limit():
    assert markers("a&#27;[2J&#10;b").name.isprintable()
    assert marker_texts(markers("m"), [b"two\nlines\x00" + b"x" * 5000]) == ["two lines " + "x" * 990]


def test_a_description_that_is_too_large_is_refused():
    with pytest.raises(InputError, match="4 MB"):
        header("amp", desc="<a/>" * 2**20)


def test_more_descriptions_than_channels_do_no_harm():
    desc = "<channels><channel><label>Cz</label></channel><channel><label>Pz</label></channel></channels>"
    assert [channel.label for channel in declared_channels(header("amp", desc=desc))] == ["Cz"]


def test_looking_around_keeps_to_this_computer_unless_told_otherwise():
    script = (
        "import pylsl; pylsl.set_config_content = print; pylsl.resolve_streams = lambda seconds: [];"
        "from inbore.stream.lsl import discovery, network; {}discovery.resolve_streams()"
    )
    default, allowed = (
        subprocess.check_output([sys.executable, "-c", script.format(first)], text=True)
        for first in ("", "network.set_scope(True); ")
    )
    assert "ResolveScope = machine" in default
    assert allowed == ""


def test_the_laboratorys_session_is_kept_but_not_its_reach(tmp_path, monkeypatch):
    lines = "[multicast]\nResolveScope = site\n[lab]\nSessionID = MR 3T\nKnownPeers = {pc}\n[ports]\nBasePort = x\n"
    (tmp_path / "lsl_api.cfg").write_text(lines, "utf-8-sig", newline="\r\n")
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lsl_api.cfg"))
    settings = network.confined_settings()
    assert "[lab]\nSessionID = MR 3T\nKnownPeers = {127.0.0.1}\n" in settings
    assert not any(word in settings for word in ("site", "pc", "BasePort"))


def test_the_factor_of_a_brainamp_exg_input_is_no_rail():
    desc = "<channels><channel><type>{}</type><scalingfactor>10</scalingfactor></channel></channels>"
    eeg, exg = (declared_channels(header("amp", desc=desc.format(kind)))[0] for kind in ("EEG", "ExG"))
    assert (eeg.full_scale, exg.full_scale, exg.resolution) == (327_670, None, 1)
