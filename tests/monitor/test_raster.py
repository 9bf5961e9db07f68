import numpy as np

from inbore.monitor.raster import draw_trace

WHITE, BLACK = 0xFFFFFFFF, 0xFF000000


def inked(heights, first_x, step_x):
    pixels = np.full((40, 50), WHITE, np.uint32)
    draw_trace(pixels, np.array(heights, float), first_x, step_x, BLACK, 1.0)
    return (pixels & 0xFF) < 200


def test_a_peak_of_one_sample_survives_however_many_share_its_pixel():
    heights = np.full(5000, 30.5)
    heights[2517] = 4
    ink = inked(heights, 0.0, 0.01)
    assert ink[30].all()
    assert ink[4:30, 25].all() and not ink[:29, :24].any() and not ink[:3].any()


def test_sparse_samples_are_joined_and_nan_lifts_the_pen():
    ink = inked([10, 20, np.nan, 20, 30], 0.0, 10.0)
    assert ink[15, 5] and ink[25, 35]
    assert not ink[:, 12:29].any()


def test_a_trace_may_leave_the_image_on_every_side():
    assert inked([-500, -500, 20.5, 20.5, 500, 500], -200.0, 90.0)[20].all()
