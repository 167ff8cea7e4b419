import json

import pytest
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from tests.experiment.helpers import small
from tests.signals import NAMES, SFREQ
from torcheeg_feats import FeatureExtractor, InputError
from torcheeg_feats.experiment.config.files import load_config
from torcheeg_feats.experiment.planning.pipelines import ConfiguredPipelines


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


COLUMNS = FeatureExtractor(["band_power", "pearson"], sfreq=SFREQ, ch_names=NAMES).columns


def pipelines(**config):
    return ConfiguredPipelines(load_config({"features": "hoc"} | config), COLUMNS).by_comparison[0]


def test_a_feature_set_by_band_and_by_channel():
    sets = {
        "a": {"bands": ["alpha"], "channels": ["o1"]},
        "p": {"include": "pearson.*", "channels": ["F3", "O2"]},
    }
    names = [
        COLUMNS["name"][pipeline.columns].tolist() for pipeline in pipelines(feature_sets=sets)
    ]
    assert names == [["band_power.mean.alpha.O1"], ["pearson.F3-O2"]]


def test_counts_are_capped_at_the_columns_and_pca_true_keeps_95_percent():
    (pipeline,) = pipelines(selectors={"s": {"method": "cohen", "k": [99, 2, 30], "pca": True}})
    assert (pipeline.settings(), pipeline.reducer.pca) == (["k=2", "k=26"], 0.95)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"feature_sets": {"f": {"include": "pearson.*", "bands": "alpha"}}}, "no column meets"),
        ({"selectors": {"s": {"k": 3}}}, "k needs a method"),
        (
            {"selectors": {"s": {"method": "first_kinds", "k": 1, "prune": 0.9}}},
            "cannot follow prune",
        ),
        ({"selectors": {"s": {"pca": 2.5}}}, "or a whole count"),
        ({"selectors": {"s": {"pca": 2}}, "classifiers": ["neural"]}, "cannot follow the PCA"),
        ({"classifiers": {"c": {"model": PCA()}}}, "PCA is no scikit-learn classifier"),
        ({"classifiers": {"c": {"C": 1}}}, "give a model"),
        ({"classifiers": {"c": {"model": "knn", "neighbors": []}}}, "is empty"),
        ({"classifiers": {"c": {"model": "neural", "gate": "top_k"}}}, "both or neither"),
        (
            {
                "classifiers": {
                    "c": {"model": "rbf_svm", "one_against_all": True, "class_weight": "balanced"}
                }
            },
            "no weight per class",
        ),
        ({"classifiers": {"c": None}}, "every pipeline is switched off"),
    ],
)
def test_parts_that_cannot_work_together_are_refused(config, message):
    with pytest.raises(InputError, match=message):
        pipelines(**config)
