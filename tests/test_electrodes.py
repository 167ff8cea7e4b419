import numpy as np
import pytest

from torcheeg_feats import electrodes
from torcheeg_feats.data.datasets.deap import CHANNELS


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("FP1", "Fp1"),
        ("fp1", "Fp1"),
        ("EEG Fp1-REF", "Fp1"),
        ("Fc5.", "FC5"),
        ("T3", "T7"),
        ("EEG T6-LE", "P8"),
        ("POZ", "POz"),
        ("F3-F4", "F3-F4"),
        ("ECG ECG", "ECG ECG"),
    ],
)
def test_electrode_names_as_typed(typed, name):
    assert electrodes.canonical(typed) == name


def test_symmetric_pairs_and_positions():
    assert len(electrodes.symmetric_pairs(CHANNELS)) == 14
    assert electrodes.symmetric_pairs(["T4", "Cz", "tp9", "T3", "TP10", "F3"]) == [
        ("tp9", "TP10"),
        ("T3", "T4"),
    ]
    np.testing.assert_allclose(
        [electrodes.position(n) for n in ("Cz", "T8", "Fpz")], [[0, 0], [1, 0], [0, 1]], atol=0.2
    )
    assert electrodes.position("Aux") is None
