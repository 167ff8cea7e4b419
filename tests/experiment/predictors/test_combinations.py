"""A saved combination may hold networks."""

import numpy as np
import pytest
from torch import nn

from tests.experiment.helpers import LOSO, arrays, predicted
from tests.signals import eeg_like
from torcheeg_feats import InputError, load_model

SUBJECT, Y = np.arange(60) // 20, np.arange(60) % 2
X = eeg_like(60, 4, 256) * (1 + 0.2 * Y[:, None, None])


def wide(given):
    return nn.Sequential(nn.Linear(given.shape[0], 5), nn.ELU(), nn.Linear(5, given.n_outputs))


def narrow(given):
    return nn.Linear(given.shape[0], given.n_outputs)


CLASSIFIERS = {
    "logistic": "logistic",
    "hybrid": {"model": "neural", "encoder": "compact", "epochs": 2},
    "wide": {"model": wide, "takes": "features", "epochs": 2},
    "narrow": {"model": narrow, "takes": "features", "epochs": 2},
}


@pytest.mark.parametrize("more", [{}, {"window": 1, "align": "subject"}])
@pytest.mark.filterwarnings("ignore:this model re-centres")
def test_it_predicts_as_the_fold_with_its_training_trials(run_on, more):
    config = LOSO | more | {"classifiers": CLASSIFIERS, "combine": "average"}
    scored = run_on(X, config, subject=SUBJECT, y=Y)
    saved = run_on(X[:40], config | {"save_model": True}, subject=SUBJECT[:40], y=Y[:40])
    model = load_model(saved.folder, network={"wide": wide, "narrow": narrow})
    expected = predicted(scored, classifier="average", subject="2")["p_1"]
    np.testing.assert_allclose(model.predict(arrays(X[40:]))["p_1"], expected, atol=1e-4)


def test_loading_says_which_code_it_lacks(run_on):
    config = LOSO | {"classifiers": CLASSIFIERS, "combine": "stack", "save_model": True}
    folder = run_on(X, config, subject=SUBJECT, y=Y).folder
    with pytest.raises(InputError, match="network"):
        load_model(folder, network={"wide": wide})
    with pytest.raises(InputError, match="Did you mean 'narrow'"):
        load_model(folder, network={"wide": wide, "narow": narrow})
