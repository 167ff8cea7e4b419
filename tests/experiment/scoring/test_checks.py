"""Designs in which a model could score without decoding the target get no verdict."""

import numpy as np
import pytest

from tests.experiment.helpers import AVERAGED, LOSO, said
from torcheeg_feats import InputError, run


@pytest.mark.parametrize(
    ("scheme", "kind"),
    [
        ("pooled_kfold", "subject"),
        ("kfold", "session"),
        ("leave_one_block_out_within_session", "session"),
        ("leave_one_trial_out", "block"),
    ],
)
def test_groups_of_one_class_on_both_sides_get_no_verdict(run_on, noise, rng, scheme, kind):
    group = np.repeat(range(10), 12)
    x = noise(120) * rng.uniform(0.5, 2, (10, 4, 1))[group]
    config = {"classifiers": ["knn"], "split": {"scheme": scheme}, "permutations": 19}
    finished = run_on(x, config, y=group % 2, **{kind: group})
    row = finished.summary.iloc[0]
    assert (row.accuracy > 0.9, row.verdict) == (True, "none")
    assert row[["ci_low", "p_baseline", "p_permutation"]].isna().all()
    assert said(finished, f"each {kind} has one class") == 1


@pytest.mark.parametrize(
    ("config", "subject"),
    [(LOSO, [1, 2]), (AVERAGED, [1, 2]), ({"split": {"scheme": "kfold"}}, [1, 1])],
    ids=["across", "averaged", "within"],
)
def test_copies_of_a_recording_are_named_and_get_no_verdict(run_on, noise, config, subject):
    x = noise(20)
    both = np.concatenate([x, x.astype(np.float32)])
    finished = run_on(both, config, subject=np.repeat(subject, 20), y=np.arange(40) % 2)
    assert said(finished, f"subject 1 trial 0 = subject {subject[1]} trial 20") == 1
    assert said(finished, "Remove the copies") == 1
    assert finished.summary["verdict"].item() == "none"


def test_one_copy_among_many_trials_is_named_and_leaves_the_verdict(run_on, noise):
    x = noise(240)
    x[239] = x[0]
    finished = run_on(x, LOSO, subject=np.arange(240) // 20, y=np.arange(240) % 2)
    assert (said(finished, "identical"), finished.summary["verdict"].item()) == (1, "not above")


def test_lengths_that_give_the_class_away_get_no_verdict(tmp_path, rng, no_report):
    np.save(tmp_path / "a.npy", 10 * rng.normal(size=(4, 128 * 120)))
    lines = [f"a.npy,{4 * i},{1 + i % 2},{i % 2},{i // 15}" for i in range(30)]
    (tmp_path / "m.csv").write_text("\n".join(["file,start,duration,tied,free", *lines]))
    config = {"features": ["hoc"], "data": {"options": {"sfreq": 128}}}
    finished = run(config, data=tmp_path / "m.csv", out=tmp_path / "run", jobs=1, quiet=True)
    assert (finished.summary["verdict"] == "none").tolist() == [True, False]
    assert any("differ in the length of their trials" in text for text in finished.warnings)


def test_one_block_of_each_class_is_not_scored(run_on, noise):
    halves = np.arange(20) // 10
    with pytest.raises(InputError, match="each class lies in one block"):
        run_on(noise(20), {"split": {"scheme": "kfold"}}, block=halves, y=halves)
