"""Which trials of a subject are used, and what is said of the rest."""

import pytest

from tests.signals import NAMES, SFREQ, eeg_like
from torcheeg_feats import InputError, Trials
from torcheeg_feats._rows.rules import RowRules
from torcheeg_feats._rows.screening import screen

RULES = RowRules(sfreq=SFREQ, ch_names=NAMES, drop_bad_trials=True)


def subject(x, **columns):
    return Trials.from_arrays(x, sfreq=SFREQ, ch_names=NAMES, **columns).sources[0]


def test_a_flat_baseline_drops_its_trial_only_where_baselines_are_needed():
    x, before = eeg_like(4, 4, 256), eeg_like(4, 4, 128)
    x[1] = before[1] = 0
    x[2, 0] = before[2] = 0
    source = subject(x, baseline=before)
    assert screen(source, RULES).positions == [0, 2, 3]
    screened = screen(source, RULES.for_baselines(True))
    assert screened.positions == [0, 3]
    assert [reason for *_, reason in screened.skipped] == [
        "every channel is flat",
        "every channel is flat before the stimulus",
    ]


def test_trials_without_baselines_are_refused_and_not_dropped():
    with pytest.raises(InputError, match="the trials have no signal from before") as error:
        screen(subject(eeg_like(2, 4, 256)), RULES.for_baselines(True))
    assert type(error.value) is InputError
