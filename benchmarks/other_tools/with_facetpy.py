"""FACETpy's aligned average subtraction, given the markers: RECORDING.fif UPSAMPLING OUT.npy.

Runs in an environment of its own, since FACETpy pins other versions of NumPy and MNE.
"""

import sys

import facet
import numpy as np

recording, upsampling, out = sys.argv[1:]
steps = [
    facet.Loader(path=recording, preload=True),
    facet.TriggerDetector(regex=r".*R128"),
    facet.UpSample(factor=int(upsampling)),
    facet.TriggerAligner(ref_trigger_index=0, upsample_for_alignment=False),
    facet.SubsampleAligner(ref_trigger_index=0),
    facet.AASCorrection(window_size=30),
    facet.DownSample(factor=int(upsampling)),
]
result = facet.Pipeline(steps).run()
if not result.success:
    raise result.error
np.save(out, result.get_raw().get_data().T * 1e6)
