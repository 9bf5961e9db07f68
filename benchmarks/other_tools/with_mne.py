"""MNE's gradient subtraction and PCA-OBS, given the markers and the true R peaks: RECORDING BEATS.npy OUT.npy."""

import sys

import mne
import numpy as np

recording, beats, out = sys.argv[1:]
mne.set_log_level("error")
raw = mne.io.read_raw(recording, preload=True)
volumes = mne.events_from_annotations(raw, regexp=".*R128")[0]
mne.preprocessing.remove_fmri_gradient_artifact(raw, volumes, window=(24, 0), tr_tol=1, copy=False)
raw.resample(250)
eeg = [label for label in raw.ch_names if label != "ECG"]
mne.preprocessing.apply_pca_obs(raw, eeg, qrs_times=np.load(beats), copy=False)
np.save(out, raw.get_data().T * 1e6)
