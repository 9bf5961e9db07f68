"""A few made-up seconds that take the pulse stage through every kernel, so that none is loaded while samples wait."""

import numpy as np

from inbore.core.block import Block
from inbore.core.types import Channel, Layout

RATE_HZ = 125.0
BEAT_S, R_WAVE_S, SWINGS_S = 0.7, (0.05, 0.015), (0.3, 0.15)  # a cycle, and the centres and widths of its parts
LAYOUT = Layout((*(Channel(f"E{i}") for i in range(8)), Channel("ECG", "ecg")), RATE_HZ)


def made_up_block() -> Block:
    """Eight channels with a pulse artifact, and an ECG."""
    since_beat_s = (np.arange(round(10 * RATE_HZ)) / RATE_HZ)[:, None] % BEAT_S
    r_waves, envelope = (np.exp(-(((since_beat_s - at_s) / width_s) ** 2)) for at_s, width_s in (R_WAVE_S, SWINGS_S))
    swings = np.sin(2 * np.pi * np.arange(3, 11) * since_beat_s) * envelope
    noise = np.random.default_rng(0).standard_normal((len(swings), len(LAYOUT.channels)))
    return Block.plain(0, np.hstack([50 * swings, 500 * r_waves]) + noise)
