"""Designs that would leak or mislead are mended, refused, or named in a warning."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.signals import save_npz
from torcheeg_feats import InputError, Trials, load_model, run, simulate
from torcheeg_feats.data import DataWarning, simulator
from torcheeg_feats.experiment.config.schema import SCHEME_NAMES, Split
from torcheeg_feats.experiment.planning import splits
from torcheeg_feats.experiment.planning.groups import Groups

LOSO = {"split": {"scheme": "leave_one_subject_out"}}
AVERAGED = LOSO | {"average_trials": True}
NAMES = ["F3", "F4", "C3", "C4"]


def said(finished, words):
    return sum(words in text for text in finished.warnings)


def test_the_classes_of_a_subject_are_means_of_equally_many_trials(run_on, noise):
    subject, y = np.repeat(range(20), 20), np.tile([0] * 12 + [1] * 8, 20)
    finished = run_on(noise(400), AVERAGED, subject=subject, y=y)
    assert finished.summary["accuracy"].item() < 0.7
    assert said(finished, "skipped 80 trials") == 1
    assert (y[finished.table("skipped")["trial"].astype(int)] == 0).all()


def test_subjects_with_one_class_are_means_of_equally_many_trials(run_on, noise):
    subject = np.repeat(range(30), [12, 4] * 15)
    finished = run_on(noise(240), AVERAGED, subject=subject, y=subject % 2)
    assert finished.summary["accuracy"].item() < 0.75
    assert said(finished, "skipped 120 trials") == 1


def test_means_that_still_differ_in_size_are_named(run_on, noise):
    subject, y = np.repeat(range(4), [4, 4, 12, 12]), np.r_[np.arange(8) % 2, [0] * 24]
    assert said(run_on(noise(32), AVERAGED, subject=subject, y=y), "hold 7.0 trials on average")


def test_averaging_counts_after_bad_trials_and_unreadable_subjects_are_dropped(
    run_on, noise, tmp_path
):
    x, config = noise(24), AVERAGED | {"data": {"bad_trials": "drop"}}
    x[0] = np.nan
    finished = run_on(x, config, subject=np.arange(24) // 8, y=np.arange(24) % 2)
    assert finished.table("skipped")["reason"].str.contains("equally many").tolist() == [
        False,
        True,
    ]
    files = list(simulator.write_deap(simulate(subjects=4, trials=8, seconds=1), tmp_path / "deap"))
    files[1].write_bytes(b"")
    finished = run(
        config | {"features": ["nsi"]}, data=tmp_path / "deap", out=tmp_path / "r", jobs=1
    )
    assert finished.summary["n_subjects"].eq(3).all()


def test_a_model_of_means_says_so(run_on, noise):
    x, columns = noise(24), {"subject": np.arange(24) // 8, "y": np.arange(24) % 2}
    finished = run_on(x, AVERAGED | {"save_model": True}, **columns)
    assert said(finished, "learns from means of trials")
    with pytest.warns(DataWarning, match="means of trials"):
        load_model(finished.folder).predict(Trials.from_arrays(x, sfreq=128, ch_names=NAMES))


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


def test_models_per_subject_name_the_split_that_one_class_per_subject_needs(run_on, noise):
    subject = np.repeat(range(4), 5)
    with pytest.raises(InputError, match="use split.scheme=leave_one_subject_out"):
        run_on(noise(20), {}, subject=subject, y=subject % 2)


@pytest.mark.parametrize("scheme", ["leave_one_subject_out", "subject_kfold", "subject_splits"])
def test_rebalancing_works_across_subjects(run_on, noise, scheme):
    subject = np.repeat(range(10), 12)
    plain, rebalanced = (
        run_on(
            noise(120),
            {
                "classifiers": {"c": {"model": "logistic", "C": 0.001}},
                "split": {"scheme": scheme, "rebalance": on},
            },
            subject=subject,
            y=subject % 2,
        )
        .summary["accuracy"]
        .item()
        for on in (False, True)
    )
    assert plain < 0.35 < rebalanced < 0.65


@given(st.sampled_from(SCHEME_NAMES), st.integers(0, 1000))
def test_rebalanced_folds_train_on_the_same_class_counts(scheme, seed):
    rng, trial = np.random.default_rng(seed), np.arange(192)
    groups = Groups.of(pd.DataFrame({"subject": trial // 48, "session": trial // 24}))
    codes, rule = rng.permutation(192) % 2, splits.SCHEMES[scheme]
    folds = rule.folds(groups, codes, Split(repeats=5), rng)
    counts = {}
    for before, after in zip(
        folds, splits.rebalanced(folds, getattr(groups, rule.keeps_whole), codes, rng), strict=True
    ):
        assert set(after.train) <= set(before.train)
        assert np.array_equal(after.test, before.test)
        pool = groups.session[after.test[0]] if rule.model_per == "session" else 0
        counts.setdefault(pool, set()).add(tuple(np.bincount(codes[after.train])))
    assert all(len(seen) == 1 for seen in counts.values())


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


def test_normalising_reaches_csp_also_in_a_saved_model(run_on, noise):
    subject, y = np.repeat(range(9), 20), np.arange(180) % 2
    x = noise(180) * 2.0 ** subject[:, None, None]
    x[y == 0, 0] *= 1.5
    x[y == 1, 1] *= 1.5
    config = LOSO | {
        "features": [{"csp": {"filters": 1}}],
        "normalize_subjects": True,
        "save_model": True,
    }
    finished = run_on(x[:160], config, subject=subject[:160], y=y[:160])
    assert finished.summary["accuracy"].item() > 0.95
    with pytest.warns(DataWarning, match="mix of classes"):
        new = load_model(finished.folder).predict(
            Trials.from_arrays(x[160:], sfreq=128, ch_names=NAMES)
        )
    assert (new["predicted"].astype(int) == y[160:]).mean() > 0.9


def test_normalising_is_refused_or_doubted_where_it_erases_the_label(run_on, noise):
    subject, config = np.repeat(range(8), 10), LOSO | {"normalize_subjects": True}
    with pytest.raises(InputError, match="y: each subject has one class, and normalize_subjects"):
        run_on(noise(80), config, subject=subject, y=subject % 2)
    y = np.where(subject == 3, 1, np.arange(80) % 2)
    assert said(run_on(noise(80), config, subject=subject, y=y), "as for subject 3.")


def test_a_guessed_cut_is_told_and_one_that_cannot_fit_is_refused(run_on, noise):
    x, config = noise(70), {"split": {"scheme": "kfold"}}
    finished = run_on(
        x,
        config | {"targets": ["valence", "quadrant"]},
        valence=np.arange(70) % 7 + 1,
        arousal=np.arange(70) % 9 + 1,
    )
    assert (
        said(
            finished,
            "from 1 to 7 and is cut at 5: 50 trials are low and 20 high. The target's `threshold`",
        )
        == 1
    )
    for ratings, middle in [
        (np.linspace(0, 100, 70), 50),
        (np.arange(70) % 5 + 1, 3),
        (np.arange(70) % 7 - 3, 0),
    ]:
        with pytest.raises(InputError, match=f"cut at 5 does not fit.*threshold={middle}"):
            run_on(x, config, valence=ratings)
        finished = run_on(
            x, config | {"targets": {"valence": {"threshold": middle}}}, valence=ratings
        )
        assert not finished.warnings
        assert f"is cut at {middle}:" in finished.notes[0]


def test_mrmr_with_its_default_levels_on_few_rows_is_doubted(run_on, noise):
    def warned(**options):
        config = {"selectors": {"s": {"method": "mrmr", "k": 2} | options}}
        return said(run_on(noise(20), config, y=np.arange(20) % 2), "selectors.s: mRMR's 20 levels")

    assert [warned(), warned(levels=20), warned(levels="auto")] == [1, 0, 0]


def test_warnings_stand_once_at_the_top_of_the_report_and_in_the_summary(cli, tmp_path, capsys):
    path = save_npz(tmp_path / "a.npz", y=None, valence=np.arange(24) % 7 + 1, sfreq=160)
    config = {"features": ["dwt"], "split": {"repeats": 3}}
    (tmp_path / "c.yaml").write_text(json.dumps(config))
    printed = cli("run", "c.yaml", "--data", path, "--out", "out", "--jobs", 1)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    run(config, data=path, out=tmp_path / "again", jobs=1)
    from_python = capsys.readouterr().err
    for words in ("is cut at 5", "split.repeats has no effect", "alpha 10-20"):
        assert (printed.stdout.count(words), printed.stderr.count(words)) == (1, 0)
        assert (page.count(words), from_python.count(words)) == (1, 1)
        assert page.index(words) < page.index('<div class="answers">')


def test_a_blank_label_is_no_class_and_near_twins_are_named(run_on, noise):
    finished = run_on(noise(20), {}, y=np.tile(["a", "b", "", "a ", " "], 4))
    assert finished.summary["n_trials"].item() == 12
    assert said(finished, "8 of 20 trials have no class") == said(finished, "only in spaces") == 1
