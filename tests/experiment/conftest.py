import pytest

from tests.experiment.helpers import BASE
from torcheeg_feats import run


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
