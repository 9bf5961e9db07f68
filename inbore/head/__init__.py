"""Electrode positions and head models."""

from inbore.head.choice import load_head
from inbore.head.model import Head

__all__ = ["Head", "load_head"]
