"""The alarms' sounds, through the system's own player. A terminal's bell and Qt's beep are silent on many computers."""

import shutil
import subprocess
import sys
import tempfile
import wave
from pathlib import Path

import numpy as np

RATE_HZ = 22_050
TUNES = {"seizure": (0.15, (988, 784, 988, 784, 988)), "fault": (0.4, (523, 392, 294))}
"""A note's length in seconds, and the pitches in Hz: quick and high for the patient, slow and falling for the rig.
Both are unlike the scanner's own noises and the system's chimes."""
LOUDEST = 24_000
"""Of the 32,767 that 16 bits hold."""
PLAYERS = ("afplay", "pw-play", "paplay", "aplay")
TIMEOUT_S = 3.0
"""For a player whose sound server does not answer."""


def play_alarm(tune: str) -> bool:
    """Returns once it has been played, and whether it could be. That does not tell whether a loudspeaker is on."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "alarm.wav"
            _write_notes(path, *TUNES[tune])
            return _play(path)
    except (OSError, RuntimeError, subprocess.TimeoutExpired):
        return False


def _write_notes(path: Path, note_s: float, pitches_hz: tuple[int, ...]) -> None:
    times_s = np.arange(round(note_s * RATE_HZ)) / RATE_HZ
    envelope = np.sqrt(np.hanning(len(times_s)))
    notes = np.concatenate([envelope * np.sin(2 * np.pi * pitch_hz * times_s) for pitch_hz in pitches_hz])
    with wave.open(str(path), "wb") as file:
        file.setnchannels(1)
        file.setsampwidth(2)
        file.setframerate(RATE_HZ)
        file.writeframes((LOUDEST * notes).astype("<i2").tobytes())


def _play(path: Path) -> bool:
    if sys.platform == "win32":
        import winsound

        winsound.PlaySound(str(path), winsound.SND_FILENAME)
        return True
    for player in filter(None, map(shutil.which, PLAYERS)):
        if not subprocess.run(
            [player, path], stdin=subprocess.DEVNULL, capture_output=True, timeout=TIMEOUT_S
        ).returncode:
            return True
    return False
