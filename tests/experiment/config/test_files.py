import pytest

from torcheeg_feats import InputError
from torcheeg_feats.experiment.config.files import bundled_configs, load_config
from torcheeg_feats.experiment.config.writing import config_text

TEXT = "# µV\ndescription: café\nfeatures: [hjorth]\nsplit:\n  folds: 3\n"


@pytest.mark.parametrize("name", bundled_configs())
def test_a_resolved_config_reads_back_as_itself(name, tmp_path):
    config = load_config(name, ["data.subjects=['01', '1e3', no]"])
    (tmp_path / "again.yaml").write_text(config_text(config), encoding="utf-8")
    assert load_config(tmp_path / "again.yaml") == config
    assert config.data.subjects == ("01", "1e3", "no")


def test_overrides_reach_every_depth_and_beat_the_small_size():
    changes = [
        "split.folds=3",
        "classifiers.svm=null",
        "selectors.mrmr.k=[3, 4]",
        "comparisons.1.features=[hoc]",
        "classifiers.svm2={model: knn}",
    ]
    config = load_config("liu2018", changes)
    assert (config.split.folds, config.split.inner_folds) == (3, 3)
    assert config.classifiers == {
        "forest": {"model": "forest", "trees": 100},
        "svm": None,
        "svm2": {"model": "knn"},
    }
    assert config.selectors["mrmr"]["k"] == [3, 4]
    assert config.comparisons[1].features == ("hoc",)
    assert load_config("liu2018", has_data=True).classifiers["forest"]["trees"] == 1000
    assert (
        load_config("liu2018", ["classifiers.forest.trees=7"]).classifiers["forest"]["trees"] == 7
    )


def test_a_config_can_extend_another(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "extends: liu2018\nclassifiers: [knn]\nsplit: {scheme: kfold}"
    )
    config = load_config(tmp_path / "mine.yaml")
    assert (config.name, config.features, config.classifiers) == (
        "mine",
        ["liu2018"],
        {"knn": {"model": "knn"}},
    )
    assert (config.split.scheme, config.split.inner_folds) == (("kfold",), 3)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("splt.folds=3", "unknown key 'splt'. Did you mean 'split'"),
        ("split.fold=3", "split: unknown key 'fold'. Did you mean 'folds'"),
        ("split.scheme=k_fold", "Did you mean 'kfold'"),
        ("split.folds=one", "split.folds: should be a valid integer"),
        ("classifiers.forrest.trees=5", "Did you mean 'forest'"),
        ("seed", "key.path=value"),
        ("version=2", "later release"),
        ("comparisons.7.features=[all]", "no position in a list of 2"),
    ],
)
def test_mistakes_are_named(override, message):
    with pytest.raises(InputError, match=message):
        load_config("liu2018", [override])


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n\r\n").encode(),
        TEXT.replace("split", "Split").replace("folds", "FOLDS").encode(),
        TEXT[:5].encode("cp1252") + TEXT[5:].encode(),
    ],
)
def test_a_config_as_people_save_it(content, tmp_path):
    (tmp_path / "a.yaml").write_bytes(content)
    config = load_config(tmp_path / "a.yaml")
    assert (config.description, config.split.folds) == ("café", 3)


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.encode("cp1252"), "legacy code page.* UTF-8 .line 2"),
        (b"features: [hjorth]\nfeatures: [nsi]", "line 2: 'features' is given twice"),
        (b"split:\n\tfolds: 3", "line 2: .* not tabs"),
        (b"features: !!python/object/apply:os.mkdir [ran]", "refused the tag"),
        (b"features: " + b"[" * 5000 + b"]" * 5000, "nested past the limit"),
        (b"features: &loop [*loop]", "past the limit"),
        (BOMB.encode(), "past the limit"),
        (b"#" * 2**21, "past the limit of 1 MiB"),
        (b"extends: a.yaml", "circle"),
        (b"", "a config is a mapping"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused(content, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.yaml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_config("a.yaml")
    assert not (tmp_path / "ran").exists()


def test_short_forms_and_ranges_are_spelled_out():
    config = load_config(
        {
            "features": "hoc",
            "feature_sets": ["hoc"],
            "classifiers": "knn",
            "usage": {"top": {"from": 2, "to": 8, "step": 3}},
        }
    )
    assert (config.feature_sets["hoc"].include, config.classifiers) == (
        ("hoc.*",),
        {"knn": {"model": "knn"}},
    )
    assert config.usage.top == (2, 5, 8)


def test_the_defaults_are_the_documented_ones():
    config = load_config({"features": "hoc"})
    assert config.split.model_dump(exclude_none=True) == {
        "scheme": ("leave_one_trial_out",), "folds": 10, "repeats": 100, "test_fraction": 0.25,
        "rebalance": False, "inner_folds": 5, "metric": "accuracy",
    }  # fmt: skip
    assert config.usage.model_dump() == {"resamples": 0, "fraction": 0.9, "top": (50,)}
    assert (config.scale, config.dtype, config.seed, config.permutations) == (
        "zscore",
        "float32",
        0,
        0,
    )
    assert not (
        config.average_trials or config.normalize_subjects or config.save_model or config.compiled
    )


@pytest.mark.parametrize(
    ("source", "overrides", "message"),
    [
        ("absent.yaml", [], "no such config file"),
        ({}, [], "features: a value is missing"),
        ("demo", ["usage.top={to: 0}"], "whole numbers from 1 up"),
        ("demo", ["seed=1", "seed.x=2"], "has no key 'x'"),
        ("demo", ["small=3"], "small: should be a mapping"),
        ({"features": "hoc", "seed": 1, "Seed": 2}, [], "given twice"),
    ],
)
def test_other_mistakes_are_named(source, overrides, message):
    with pytest.raises(InputError, match=message):
        load_config(source, overrides)
