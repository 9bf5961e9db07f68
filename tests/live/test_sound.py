import subprocess
import sys
import wave

import numpy as np
import pytest

from inbore.live import sound


@pytest.mark.skipif(sys.platform == "win32", reason="Windows needs no player")
def test_the_first_player_that_works_gets_the_notes(monkeypatch):
    tried = {}

    def play(command, **options):
        with wave.open(str(command[1])) as file:
            tried[command[0]] = file.getnframes() / file.getframerate()
        return subprocess.CompletedProcess(command, int(command[0] != "paplay"))

    monkeypatch.setattr(subprocess, "run", play)
    monkeypatch.setattr("shutil.which", lambda name: None)
    assert not sound.play_alarm("seizure")
    monkeypatch.setattr("shutil.which", lambda name: None if name == "afplay" else name)
    assert sound.play_alarm("seizure")
    assert tried == pytest.approx({"pw-play": 0.75, "paplay": 0.75}, abs=0.01)


def test_a_fault_sounds_lower_and_longer_than_a_seizure(monkeypatch):
    heard = []

    def listen(path):
        with wave.open(str(path)) as file:
            samples = np.frombuffer(file.readframes(file.getnframes()), "<i2")
        hz = np.fft.rfftfreq(len(samples), 1 / sound.RATE_HZ)[abs(np.fft.rfft(samples)).argmax()]
        return heard.append((hz, len(samples))) or True

    monkeypatch.setattr(sound, "_play", listen)
    assert sound.play_alarm("seizure") and sound.play_alarm("fault")
    (seizure_hz, seizure_samples), (fault_hz, fault_samples) = heard
    assert fault_hz < 0.7 * seizure_hz and fault_samples > 1.5 * seizure_samples
