import numpy as np
import pytest

from tests.experiment.helpers import arrays, predicted, said
from tests.signals import eeg_like
from torcheeg_feats import InputError


def test_ratings_are_cut_above_five_and_rules_make_classes(study):
    ratings = {
        "valence": np.tile([5, 5.01, 1, 9, np.nan], 4),
        "arousal": np.tile([9, 9, 5, 2, 9], 4),
    }
    rules = {"rules": {"tense": {"valence": "low", "arousal": "high"}}, "otherwise": "other"}
    targets = {
        "valence": {},
        "strict": {"column": "valence", "threshold": 8},
        "quadrant": {"classes": ["HVHA", "LVLA"]},
        "mood": rules,
    }
    finished = study({"targets": targets}, arrays(eeg_like(20, 4, 256), **ratings))
    first = {
        name: predicted(finished, target=name).query("trial < 5")["true"].tolist()
        for name in targets
    }
    assert first == {
        "valence": ["low", "high", "low", "high"],
        "strict": ["low", "low", "low", "high"],
        "quadrant": ["HVHA", "LVLA"],
        "mood": ["tense", "other", "other", "other"],
    }
    assert "valence: 4 of 20 trials have no class" in finished.warnings[1]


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


def test_a_blank_label_is_no_class_and_near_twins_are_named(run_on, noise):
    finished = run_on(noise(20), {}, y=np.tile(["a", "b", "", "a ", " "], 4))
    assert finished.summary["n_trials"].item() == 12
    assert said(finished, "8 of 20 trials have no class") == said(finished, "only in spaces") == 1


def test_an_optional_target_without_its_classes_gives_way_to_the_datas_own(run_on, noise):
    config = {"targets": {"y": {"classes": ["happy", "sad"], "optional": True}}}
    finished = run_on(noise(12), config, y=np.arange(12) % 3)
    assert set(finished.table("predictions")["true"]) == {"0", "1", "2"}
