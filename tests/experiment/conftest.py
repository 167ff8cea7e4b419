from itertools import count

import pytest

from torcheeg_feats import Trials, run

NAMES = ["F3", "F4", "C3", "C4"]


@pytest.fixture
def noise(rng):
    """So many trials of white noise."""
    return lambda n: 10 * rng.standard_normal((n, 4, 128))


@pytest.fixture
def run_on(tmp_path, monkeypatch):
    """Run a light config on signals, without a report. The keywords are subjects and labels."""
    monkeypatch.setattr("torcheeg_feats.report.write_report", lambda folder: None)
    folders = (tmp_path / str(number) for number in count())

    def go(x, config, cache=None, **columns):
        trials = Trials.from_arrays(x, sfreq=128, ch_names=NAMES, **columns)
        config = {"features": ["line_length"], "classifiers": ["logistic"]} | config
        return run(config, data=trials, out=next(folders), cache=cache, jobs=1, quiet=True)

    return go
