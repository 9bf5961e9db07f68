"""Draws traces straight into an image.

Qt strokes a page of 64 traces as some 300,000 line segments. Here each trace is reduced to its lowest and highest point
in every half pixel, so that no peak is lost, and those spans are filled with smooth edges.
"""

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import on_demand

HALF_PEN = 0.4  # of a pixel; with smooth edges that looks like a line of one
WIDE_PEN = 1.5  # from here on, steep lines are widened too
_NOWHERE = 1e9


@on_demand
def deflections(microvolts: Array, zero: float, gain: float, limit: float) -> Array:
    """Heights on the image, where y grows downwards: negative is up."""
    heights = np.empty(len(microvolts))
    for i in range(len(heights)):
        swing = microvolts[i] * gain
        heights[i] = zero + (limit if swing > limit else -limit if swing < -limit else swing)
    return heights


@on_demand
def draw_trace(pixels: Array, heights: Array, first_x: float, step_x: float, colour: int, pen: float) -> None:
    """Join the points (first_x + i * step_x, heights[i]) on (height, width) uint32 RGB pixels. NaN lifts the pen."""
    top, bottom = _spans(heights, 2 * first_x, 2 * step_x, 2 * pixels.shape[1] + 1)
    for x in range(pixels.shape[1]):
        half = 2 * x
        before = max(half - (1 if pen < WIDE_PEN else 2), 0)
        top_a, top_b = min(top[before], top[half]) - HALF_PEN * pen, min(top[half], top[half + 1]) - HALF_PEN * pen
        bottom_a = max(bottom[before], bottom[half]) + HALF_PEN * pen
        bottom_b = max(bottom[half], bottom[half + 1]) + HALF_PEN * pen
        solid_from, solid_to = max(top_a, top_b), min(bottom_a, bottom_b) - 1
        for y in range(int(max(min(top_a, top_b), 0)), int(min(max(bottom_a, bottom_b) + 1, pixels.shape[0]))):
            if solid_from <= y <= solid_to:  # most of an uncleaned page
                pixels[y, x] = colour
                continue
            cover = max(min(y + 1, bottom_a) - max(y, top_a), 0) + max(min(y + 1, bottom_b) - max(y, top_b), 0)
            pixels[y, x] = _blend(pixels[y, x], colour, int(128 * cover))


@on_demand
def _spans(heights: Array, first_x: float, step_x: float, columns: int) -> tuple[Array, Array]:
    top, bottom = np.full(columns, _NOWHERE), np.full(columns, -_NOWHERE)
    per_x = 1 / step_x
    for i in range(len(heights) - 1):
        x, y, slope = first_x + i * step_x, heights[i], (heights[i + 1] - heights[i]) * per_x
        if np.isnan(slope):
            continue
        for column in range(int(max(x, 0)), int(min(x + step_x + 1, columns))):
            enters, leaves = y + slope * max(column - x, 0), y + slope * min(column + 1 - x, step_x)
            top[column] = min(top[column], enters, leaves)
            bottom[column] = max(bottom[column], enters, leaves)
    return top, bottom


@on_demand
def _blend(under: int, over: int, weight: int) -> int:
    """Mix two RGB colours, with `weight` of 256 parts of `over`."""
    red_blue = ((under & 0xFF00FF) * (256 - weight) + (over & 0xFF00FF) * weight) >> 8
    green = ((under & 0xFF00) * (256 - weight) + (over & 0xFF00) * weight) >> 8
    return 0xFF000000 | (red_blue & 0xFF00FF) | (green & 0xFF00)
