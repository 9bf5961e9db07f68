import numpy as np
import pytest

from inbore.analysis.study.findings import Bold, BoldCluster, Dipole, Localisation
from inbore.analysis.study.words import agreement, bold_sentence
from inbore.images.atlas import name_place


def cluster(*peak_mm, t=6.0, reaching=None):
    voxels_mm = np.array([peak_mm, reaching or peak_mm], float)
    return BoldCluster(voxels_mm[0], name_place(voxels_mm[0]), t, voxels_mm, 1.0, 0.5)


def finding(clusters, dipole_mm=(-55, -10, -15), explained=0.95):
    dipole = dipole_mm and Dipole(np.array(dipole_mm), name_place(np.array(dipole_mm)), explained, None, [])
    return Localisation("spike1", "Spike type 1", [], bold=Bold(30, None, None, clusters, None), dipole=dipole)


@pytest.mark.parametrize(
    ("found", "verdict", "words"),
    [
        (finding([cluster(-55, -20, -15)]), "agree", "10 mm from the peak of the strongest BOLD increase"),
        (finding([cluster(-55, -20, -15, t=-6)]), "agree", "BOLD decrease"),
        (finding([cluster(-58, -55, -5)]), "partly", "on the lobe only"),
        (finding([cluster(55, -10, -15), cluster(-55, -20, -15)]), "partly", "cluster 2 comes near"),
        (finding([cluster(-30, 50, 20, reaching=(-55, -5, -15))]), "partly", "cluster 1 comes near"),
        (finding([cluster(55, -10, -15)]), "disagree", "on the other side"),
        (finding([cluster(7, 20, 50)], (-7, 20, 50)), "disagree", "on the other side"),
        (finding([cluster(-55, -20, -15)], explained=0.5), "unknown", "too poorly"),
        (finding([]), "unknown", "Only the EEG"),
        (finding([], None), "unknown", "Nothing significant"),
    ],
)
def test_agreement(found, verdict, words):
    assert agreement(found).verdict == verdict and words in agreement(found).sentence


def test_no_cluster_is_a_result():
    assert bold_sentence(finding([])) == "BOLD: nothing significant, from 30 in the runs."
