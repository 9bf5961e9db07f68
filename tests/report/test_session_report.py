import base64
import io
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.image import imread

from inbore.analysis.growing.summary import Summary, TypeSummary, write_summary
from inbore.core.types import Channel, Event, Layout
from inbore.head.electrodes import locate
from inbore.report import session_spectra, session_traces
from inbore.report.session import write_report
from inbore.session.reader import read_session
from inbore.session.review import Review
from tests.files.makers import signal
from tests.monitor import scene
from tests.session.sessions import EVENTS, LAYOUT, make_session

MARKUP = '<script>alert("x")</script>'


def summary(labels):
    average = np.outer(np.hanning(51), [0, 0, -80, 30, 20, 30])
    kind = {
        "cluster": 1,
        "count": 9,
        "rate_per_min": 4.5,
        "channel": labels[2],
        "labels": labels[:6],
        "average": average,
        "rate_hz": 250,
        "peak": 25,
        "position_mm": (-55, 10, -5),
        "moment": (1, 0, 0),
        "rre": 0.02,
    }
    region = {
        "cluster": None,
        "centre_mm": (-55, 10, -5),
        "radius_mm": 18.4,
        "spikes": 9,
        "other_focal": 40,
        "inside": 10,
        "share": 0.25,
        "chance": 0.0122,
    }
    return {
        "runs": [
            {
                "run": 1,
                "onset_s": 0.4,
                "duration_s": 3,
                "cleaned": True,
                "cleaned_share": 0.83,
                "residue": 3.5,
                "tr_s": 2.00001,
                "volumes": 2,
            }
        ],
        "heart": {"bpm": 61.2, "beats": 4, "source": "ecg", "ecg_channel": labels[-1], "artifact_uv": 20.0},
        "lines": [{"frequency_hz": 43.1, "height_db": 12, "kind": "other"}],
        "spikes": {
            "enabled": True,
            "count": 9,
            "searched_s": 120,
            "head": "sphere",
            "types": [kind],
            "regions": [region],
        },
        "losses": [{"onset_s": 3.5, "duration_s": 0.01, "cause": "the sender restarted"}],
        "warnings": [labels[0]],
    }


def page(folder):
    write_report(folder)
    return (folder / "report.html").read_text("utf-8")


def test_the_page_tells_what_was_found(tmp_path):
    text = page(make_session(tmp_path / "s", signal(), summary=summary(LAYOUT.labels)))
    found = ("2.000010", "61 a minute", "43.10", "Type 1: 1, largest at T7", "-55, 10, -5", "25.0%", "1.22%")
    warnings = ("O1 alone", "the sender restarted", "12.5% is marked bad", "<b>high</b>", "Not reviewed")
    for fact in (*found, *warnings, "83.0% of the scanning time", "Before:", "After:"):
        assert fact in text
    scalp = imread(io.BytesIO(base64.b64decode(re.search('base64,([^"]+)"', text)[1])))
    (left_red, _, left_blue, _), (right_red, _, right_blue, _) = scalp[48, 6], scalp[48, -7]
    assert left_blue > left_red and right_red > right_blue


def test_text_stays_text_and_nothing_is_fetched(tmp_path):
    layout = Layout((Channel(MARKUP), *LAYOUT.channels[1:]), 250.0)
    events = [*EVENTS, Event("marker", 1, value=MARKUP), Event("BAD_clipped", 1, 1, channel=MARKUP)]
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page(make_session(tmp_path / "s", signal(), events, layout, summary(layout.labels))))
    assert "script" not in dict(tags)
    assert all(found[key].startswith("data:") for _, found in tags for key in ("src", "href") if key in found)


@pytest.mark.parametrize(
    "data", [signal(0), signal(1), signal(2), signal(130), signal() * 0, signal() * np.nan], ids=len
)
def test_sessions_with_next_to_nothing(tmp_path, data):
    text = page(make_session(tmp_path / "s", data, []))
    assert "No gradient artifact was found" in text
    assert not re.search(r'="[^"]*(nan|inf)', text)


def test_the_spectrum_has_the_right_scale(tmp_path):
    noise = np.random.default_rng(0).normal(0, 10, (10_000, 7))
    session = read_session(make_session(tmp_path / "s", noise, []))
    density = 10 ** session_spectra._density(session.clean, np.arange(0, 38, 2), np.arange(6))
    assert density.mean() == pytest.approx(100 / 125, rel=0.1)


def test_the_traces_show_the_signal_on_time(tmp_path):
    wave = 30 * np.sin(2 * np.pi * 7.3 * np.arange(20_000) / 2000)
    layout = Layout(LAYOUT.channels[:1], 2000.0)
    clean = read_session(make_session(tmp_path / "s", wave[:, None] + 5000, [], layout)).clean
    shown = session_traces._in_display_band(clean, 2.0, 5.0, np.array([0]))[:, 0]
    np.testing.assert_allclose(shown, 30 * np.sin(2 * np.pi * 7.3 * (2 + np.arange(1250) / 250)), atol=1)


def test_a_longer_session_is_not_read_for_longer(tmp_path):
    def rows_read(seconds):
        session, rows = read_session(make_session(tmp_path / str(seconds), signal(250 * seconds), [])), []
        read = session.clean.read
        session.clean = replace(session.clean, read=lambda start, stop: rows.append(stop - start) or read(start, stop))
        session_traces.before_and_after(session, locate(session.layout))
        session_spectra.spectra(session)
        return sum(rows)

    assert rows_read(600) == rows_read(60)


def test_the_page_follows_the_review_and_leads_with_its_answer(tmp_path):
    events = [*EVENTS, Event("spike", 6, channel="T7", cluster=1), Event("seizure", 10, 4, "focal")]
    events += [Event("seizure", 20, 4, "generalised"), Event("spike", 21, cluster=1)]
    folder = make_session(tmp_path / "s", signal(7500), events, summary=summary(LAYOUT.labels) | {"patient": "P07"})
    assert "2 possible seizures" in page(folder)
    review = Review(folder, read_session(folder).events)
    review.reject(["2.0000", "seizure@10.0000"])
    review.accept(["seizure@20.0000"])
    review.edit("marker@1.2000", "note: sneezes")
    review.mark_channel("Cz", True)
    answer, _, rest = page(folder).partition('class="warning"')
    assert "<h1>EEG session report: patient P07, 2024-01-31 09:30</h1>" in answer
    assert "1 seizure: at 0:20 (accepted in review)" in answer and "1 spike outside seizures" in answer
    assert "0 accepted, 1 rejected, 2 not reviewed" in answer and "Channels marked bad: Cz" in answer
    assert "Average, 5 channels" in rest and "sneezes" in rest and "coughs" not in rest


def test_a_generalised_type_is_called_so_and_has_no_dipole(tmp_path):
    found = summary(LAYOUT.labels)
    found["spikes"]["types"][0] |= {"generalised": True, "position_mm": None}
    text = page(make_session(tmp_path / "s", signal(), summary=found))
    assert "1 of type 1, generalised" in text and "From the top" not in text


@pytest.mark.parametrize(("count", "drawn"), [(31, 31), (80, session_traces.MOST_ROWS)])
def test_each_channel_is_drawn_or_named_as_left_out(tmp_path, count, drawn):
    layout = Layout(tuple(Channel(f"E{number}") for number in range(count)), 250.0)
    session = read_session(make_session(tmp_path / "s", np.zeros((500, count)), [], layout))
    figure = session_traces.before_and_after(session, locate(layout))
    shown, named = re.findall(r">(E\d+)<", figure.drawing.__html__()), re.findall(r"E\d+", figure.caption)
    assert len(shown) == drawn and sorted(shown + named) == sorted(layout.labels)


def test_a_negative_spike_reverses_phase_as_on_the_monitor(tmp_path):
    data = scene.eeg(10)
    session = read_session(make_session(tmp_path / "s", data, [], scene.LAYOUT))
    drawing = session_traces.clearest_page(session, locate(scene.LAYOUT)).drawing.__html__()
    heights = [np.array(path.split(), int)[1::2] for path in re.findall(r' d="M([^"]+)"', drawing)]
    f7_t7, t7_p7 = (trace[len(trace) // 2] - np.median(trace) for trace in heights[1:3])
    assert f7_t7 > 100 and t7_p7 < -100


def test_the_growing_map_has_its_section(tmp_path):
    folder = make_session(tmp_path / "s", signal())
    (folder / "bold").mkdir()
    kind = TypeSummary(type=1, spikes=9, state="established", sentence="", evidence=2, peak_t=6.25, region="insula")
    write_summary(folder, Summary(sentences=["Type 1: established"], types=[kind]))
    (folder / "bold" / "map.png").write_bytes(b"picture")
    text = page(folder)
    for fact in ("BOLD map: Type 1: established", "insula", "map is incomplete", base64.b64encode(b"picture").decode()):
        assert fact in text
