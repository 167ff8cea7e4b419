from itertools import count

import pytest

from tests.experiment.helpers import BASE
from tests.signals import NAMES
from torcheeg_feats import Trials, run


@pytest.fixture
def noise(rng):
    """So many trials of white noise."""
    return lambda n: 10 * rng.standard_normal((n, 4, 128))


@pytest.fixture
def run_on(tmp_path, no_report):
    """Run a light config on signals, without a report. The keywords are subjects and labels."""
    folders = (tmp_path / str(number) for number in count())

    def go(x, config, cache=None, **columns):
        trials = Trials.from_arrays(x, sfreq=128, ch_names=NAMES, **columns)
        config = {"features": ["line_length"], "classifiers": ["logistic"]} | config
        return run(config, data=trials, out=next(folders), cache=cache, jobs=1, quiet=True)

    return go


@pytest.fixture
def study(tmp_path, no_report):
    """Run a config in this process, without drawing its report."""
    counter = iter(range(1000))

    def go(config, data, **options):
        return run(
            BASE | config,
            data=data,
            **{"out": tmp_path / str(next(counter)), "jobs": 1, "quiet": True} | options,
        )

    return go
