import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from tests.experiment.helpers import small
from torcheeg_feats.experiment.splitting.groups import Groups, has_one_class_each
from torcheeg_feats.experiment.splitting.permutations import shuffled_labels


def test_a_permutation_test_tells_an_effect_from_none(study):
    config = {"permutations": 19, "classifiers": ["naive_bayes"]}
    assert study(config, small(effect=8)).summary["p_permutation"].item() == 1 / 20
    assert study(config, small(effect=0)).summary["p_permutation"].item() > 0.1


@given(st.sampled_from(Groups._fields), st.integers(0, 1000))
def test_shuffling_moves_groups_of_one_class_whole_and_within_the_next_larger(level, seed):
    rng, trial = np.random.default_rng(seed), np.arange(96)
    table = pd.DataFrame({"subject": trial // 24, "session": trial // 8, "block": trial // 2})
    groups = Groups.of(table)
    moving = getattr(groups, level)
    larger = [*groups, 0 * trial][Groups._fields.index(level) + 1]
    shuffles = np.array([shuffled_labels(groups, moving % 2, rng) for _ in range(20)])
    assert (shuffles != moving % 2).any()
    for shuffled in shuffles:
        assert has_one_class_each(moving, shuffled)
        assert np.array_equal(np.bincount(larger, shuffled), np.bincount(larger, moving % 2))


def test_what_only_tells_subjects_apart_scores_as_well_under_every_permutation(run_on, noise):
    subject = np.repeat(range(4), 20)
    y = (np.arange(80) % 10 == 0) ^ (subject % 2 == 0)  # 90 % of a subject's trials share a class
    config = {"split": {"scheme": "leave_one_subject_out"}, "permutations": 19}
    row = run_on(
        noise(80) * (1 + 3 * (subject % 2))[:, None, None], config, subject=subject, y=y
    ).summary.iloc[0]
    assert (row.accuracy, row.p_permutation) == (0.9, 1)
