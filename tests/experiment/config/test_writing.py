"""The `config.yaml` in a run's folder runs again, or says what it needs."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from tests.experiment.helpers import small
from tests.release.own_parts import network
from tests.signals import NAMES, save_npz
from torcheeg_feats import InputError, run
from torcheeg_feats.experiment.config.files import load_config
from torcheeg_feats.experiment.config.writing import config_text, identity_text
from torcheeg_feats.features import AverageReference, BandPower, Family

MONTAGE = {"sfreq": 128, "ch_names": NAMES}


def again(finished, **options):
    return run(finished.folder.absolute() / "config.yaml", jobs=1, quiet=True, **options)


def assert_same_run(first, second):
    pd.testing.assert_frame_equal(first.table("predictions"), second.table("predictions"))
    assert first.warnings == second.warnings


@pytest.mark.parametrize(
    ("config", "options"),
    [
        ({}, {}),
        ({"split": {}}, {"test_data": "b.npz"}),
        ({"adapt_features": True, "split": {"scheme": "auto"}}, {}),
        (
            {
                "features": [BandPower(**MONTAGE, bands={"low": (4, 12)})],
                "preprocess": [AverageReference(**MONTAGE)],
                "classifiers": {"c": {"model": "logistic", "C": np.float64(0.5)}},
            },
            {},
        ),
    ],
)
def test_it_runs_from_another_directory(study, tmp_path, monkeypatch, config, options):
    monkeypatch.chdir(tmp_path)
    save_npz("a.npz")
    save_npz("b.npz", effect=2.0)
    first = study(config, "a.npz", **options)
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    save_npz("a.npz", effect=0.0)
    assert_same_run(first, again(first, out="copy"))
    assert again(first, out=first.folder).folder == first.folder


def test_the_same_command_resumes_after_the_project_has_moved(study, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    study({}, save_npz("a.npz"), out="out")
    monkeypatch.chdir((tmp_path / "here").rename(tmp_path / "there"))
    study({}, "a.npz", out="out")
    assert str(tmp_path / "there" / "a.npz") in Path("out/config.yaml").read_text()


def test_the_path_of_ratings_is_made_absolute(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = {"path": "deap", "options": {"ratings": Path("r.csv")}}
    Path("c.yaml").write_text(config_text(load_config({"features": ["nsi"], "data": data})))
    assert load_config("c.yaml").data.options == {"ratings": str(tmp_path / "r.csv")}


def test_it_names_the_objects_to_pass_and_runs_with_them(study, tmp_path):
    objects = {
        "features.0": BandPower(**MONTAGE, learnable=True),
        "classifiers.net.model": network,
        "classifiers.lda.model": LinearDiscriminantAnalysis(),
        "classifiers.lda.priors": np.array([0.3, 0.7]),
    }
    classifiers = {"net": {"takes": "features", "epochs": 1}, "lda": {}}
    config = {"features": ["nsi"], "classifiers": classifiers}
    first = study(config, small(subjects=1), overrides=objects)
    header = (first.folder / "config.yaml").read_text().partition("\nversion")[0]
    with pytest.raises(InputError, match=r"data=\.\.\.") as refusal:
        again(first, out=tmp_path / "copy")
    for key in objects:
        assert f"'{key}'" in header and f"'{key}'" in str(refusal.value)
    with pytest.raises(InputError, match=r"hold: data \(Trials object\)\. Pass"):
        again(first, overrides=objects)
    second = again(first, out=tmp_path / "copy", data=small(subjects=1), overrides=objects)
    assert_same_run(first, second)
    again(first, out=first.folder, data=small(subjects=1), overrides=objects)


def test_it_names_a_family_of_the_users_own(study, own_registry):
    class Peak(Family, name="peak"):
        def compute(self, signal):
            return signal.x.amax(-1)

    text = (study({"features": ["peak"]}, small(subjects=1)).folder / "config.yaml").read_text()
    assert "import the code that defines peak" in text


def test_the_address_of_an_object_is_no_part_of_a_runs_identity():
    factories = [partial(lambda given, width: None, width=width) for width in (8, 8, 16)]
    configs = [{"features": ["nsi"], "classifiers": {"c": {"model": f}}} for f in factories]
    first, same, other = (identity_text(load_config(config)) for config in configs)
    assert first == same != other
    assert "0x" not in first
