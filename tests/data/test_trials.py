"""Trials from arrays."""

import numpy as np
import pytest

from tests.signals import NAMES, SFREQ, eeg_like
from torcheeg_feats import InputError, Trials

X = eeg_like(4, 4, 16)


def from_arrays(x=X, **columns):
    return Trials.from_arrays(x, sfreq=SFREQ, ch_names=NAMES, **columns)


def test_whole_numbers_name_subjects_without_decimals():
    assert from_arrays(subject=[1.0, 1, 2, 2]).subjects == ["1", "2"]
    assert from_arrays(subject=[1.0, 1, 1.5, 1.5]).subjects == ["1.0", "1.5"]
    assert (
        repr(from_arrays(subject=[1, 1, 2, 3]))
        == "<Trials: arrays, 3 subjects, 4 channels at 128 Hz>"
    )


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: from_arrays(X * 1j), "real numbers"),
        (lambda: from_arrays(X[:3, :3]), "one name per channel"),
        (lambda: from_arrays(X[:0]), "must have the shape"),
        (lambda: from_arrays(subject=[1, 1, np.nan, 2]), "'subject' is missing for trial 2"),
        (lambda: from_arrays().select([]), "at least one subject"),
        (lambda: from_arrays().baselines(), "no signal from before"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
