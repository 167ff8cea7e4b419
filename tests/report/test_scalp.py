import numpy as np
from matplotlib.figure import Figure

from torcheeg_feats.report import scalp_map


def drawn(values):
    ax = scalp_map(values, ax=Figure().add_subplot())
    return np.array([disc.get_facecolor()[:3] for disc in ax.patches[2:]]), ax.figure.axes[
        1
    ].get_ylim()


def test_negative_values_get_a_scale_about_zero():
    colours, scale = drawn({"F3": -3, "F4": -1, "C3": 0, "C4": 1})
    assert scale == (-3, 3) == drawn({"F3": -3, "F4": -2})[1]
    assert np.sign((colours[:, 2] - colours[:, 0]).round(1)).tolist() == [-1, -1, 0, 1]


def test_a_missing_value_is_grey_and_leaves_the_scale_alone():
    colours, scale = drawn({"F3": np.nan, "F4": 2, "C3": np.inf})
    assert scale == (0, 2)
    np.testing.assert_allclose(colours[[0, 2]], 0.75)
