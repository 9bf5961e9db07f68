"""Recording files, read in pieces."""

from inbore.stream.files.opening import open_recording
from inbore.stream.files.recording import Recording

__all__ = ["Recording", "open_recording"]
