import json

from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from tests.experiment.helpers import small


def test_parts_recombine(study):
    config = {
        "feature_sets": {
            "s": "statistics.*",
            "h": {"include": "hjorth.*", "exclude": "*.mobility.*"},
        },
        "classifiers": {
            "lda": {"model": LinearDiscriminantAnalysis(solver="lsqr"), "shrinkage": [0.1, 0.9]}
        },
        "comparisons": [
            {"join_features": 2},
            {"features": ["h"], "channel_subsets": [["f3"], ["O1", "O2"]]},
            {"features": ["s"], "class_subsets": [2]},
        ],
    }
    finished = study(config, small(classes=["a", "b", "c"], trials=24))
    rows = finished.summary.query("tuning == 'nested'")
    assert rows[["target", "features", "n_columns", "n_trials"]].to_numpy().tolist() == [
        ["emotion", "s+h", 32, 96], ["emotion", "h@F3", 1, 96], ["emotion", "h@O1+O2", 2, 96],
        ["emotion[a|b]", "s", 28, 64], ["emotion[a|c]", "s", 28, 64], ["emotion[b|c]", "s", 28, 64],
    ]  # fmt: skip
    assert set(finished.table("grid")["setting"]) == {"shrinkage=0.1", "shrinkage=0.9"}
    assert len(finished.table("comparisons")) == 3
    assert json.loads((finished.folder / "run.json").read_text())["versions"]["torch"]
