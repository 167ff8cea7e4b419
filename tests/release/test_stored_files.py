"""Files that the releases wrote open, and give the predictions that they gave."""

import json
import shutil
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import torch

from tests.release import own_parts
from torcheeg_feats import FeatureExtractor, load, load_model, run
from torcheeg_feats.data import DataWarning
from torcheeg_feats.experiment import Run
from torcheeg_feats.models import EEGClassifier
from torcheeg_feats.models.classifiers import CLASSIFIERS
from torcheeg_feats.report import run_files, write_report

HERE = Path(__file__).parent
FIRST, SECOND = HERE / "1d67c23", HERE / "0a5969b"
# The first release gave intervals and p-values that were too sure.
CORRECTED = {(FIRST, "summary"): ["ci_low", "ci_high", "p_baseline"]}


def stored(*patterns):
    """Parametrise a test with the matching `path` of every release."""
    paths = sorted(path for pattern in patterns for path in HERE.glob(f"*/{pattern}"))
    return pytest.mark.parametrize("path", paths, ids=lambda p: p.relative_to(HERE).as_posix())


@pytest.fixture
def release(path, tmp_path, monkeypatch):
    """The folder of the path's release. The test works in a copy of it."""
    folder = HERE / path.relative_to(HERE).parts[0]
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "files"))
    return folder


def test_the_files_are_small_and_cover_every_classifier_and_table():
    for folder in (FIRST, SECOND):
        assert sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) < 10**6
    assert set(CLASSIFIERS) - {"ccnn"} <= {path.stem for path in SECOND.glob("models/*.zip")}
    filled = {path.stem for path in SECOND.glob("*run/*.csv") if len(pd.read_csv(path))}
    assert set(run_files.TABLES) - filled == {"skipped"}


@stored("*run")
def test_a_run_folder_opens_and_its_report_is_drawn(release, path):
    opened = Run(Path(path.name))
    for table in path.glob("*.csv"):
        written = pd.read_csv(table).select_dtypes("float").dropna(axis=1, how="all")
        pd.testing.assert_frame_equal(opened.table(table.stem)[written.columns], written)
    page = write_report(path.name).read_text(encoding="utf-8")
    assert ("an earlier release scored this run" in page) == (release == FIRST)
    for accuracy in opened.summary.get("accuracy", ()):
        assert f"{100 * accuracy:.1f}\xa0%" in page


def assert_same_tables(release, released_run, new_run):
    for table in released_run.glob("*.csv"):
        released, today = pd.read_csv(table), pd.read_csv(new_run / table.name)
        assert list(today.columns[: released.shape[1]]) == list(released.columns)
        kept = released.columns.drop(CORRECTED.get((release, table.stem), []))
        pd.testing.assert_frame_equal(today[kept], released[kept])


@stored("*run")
def test_the_config_in_a_run_folder_gives_the_tables_it_gave(release, path, no_report):
    finished = run(f"{path.name}/config.yaml", out="new", jobs=1, quiet=True)
    assert_same_tables(release, path, finished.folder)


@stored("run")
@pytest.mark.parametrize("config", ["config.yaml", "run/config.yaml"])
def test_a_released_run_is_repeated_in_its_own_folder(release, path, no_report, config):
    assert_same_tables(release, path, run(config, out="run", jobs=1, quiet=True).folder)


@stored("features.csv", "features.parquet")
def test_a_feature_table_is_what_its_settings_and_its_command_give(release, path, cli):
    name = path.name
    if name.endswith("csv"):
        read, text = pd.read_csv, (release / f"{name}.json").read_text()
    else:
        read, text = pd.read_parquet, pq.read_schema(release / name).metadata[b"torcheeg_feats"]
    released, settings = read(release / name), json.loads(text)
    extractor = FeatureExtractor(
        **{key: settings[key] for key in ("features", "sfreq", "ch_names", "preprocess", "keep")}
    )
    np.testing.assert_allclose(
        extractor.transform(load(release / "trials.npz").signals()),
        released[extractor.columns["name"]],
        rtol=1e-5,
    )
    cli("extract", release / "trials.npz", "--features", "hjorth,erp", "--out", f"new_{name}")
    pd.testing.assert_frame_equal(read(f"new_{name}"), released, rtol=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
@stored("models/*.zip")
def test_a_saved_model_gives_its_predictions(release, path):
    model = load_model(path, **own_parts.needed_by(path.stem))
    today = model.predict("trials.npz")
    released = pd.read_csv(path.with_suffix(".csv"))
    if model.classes:
        assert today["predicted"].tolist() == released["predicted"].astype(str).tolist()
    numbers = released.filter(regex="^(p_|decision_|predicted)")
    np.testing.assert_allclose(today[numbers.columns].astype(float), numbers, atol=1e-4)


@pytest.mark.filterwarnings("ignore::UserWarning")
@stored("checkpoints/*.ckpt")
def test_a_checkpoint_gives_its_logits(release, path):
    logits = json.loads(path.with_name("logits.json").read_text())[path.stem]
    model = EEGClassifier.load_from_checkpoint(path, "cpu")
    x = load("trials.npz").signals()[:4].astype(np.float32)
    torch.testing.assert_close(model.eval()(x), torch.tensor(logits), atol=1e-4, rtol=0)


def test_only_the_models_that_were_wrong_say_so(tmp_path):
    def said(open_file, path):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            open_file(path)
        return " ".join(str(w.message) for w in caught if w.category is DataWarning)

    for open_file, pattern in [
        (load_model, "models/*.zip"),
        (EEGClassifier.load_from_checkpoint, "checkpoints/*.ckpt"),
    ]:
        for path in FIRST.glob(pattern):
            assert ("hilbert_huang frequency" in said(open_file, path)) == (
                path.stem == "mean_frequency"
            )
    assert not said(load_model, SECOND / "models" / "mean_frequency.zip")
    with (
        zipfile.ZipFile(FIRST / "models" / "knn.zip") as old,
        zipfile.ZipFile(tmp_path / "a.zip", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'"sfreq": 128.0', b'"sfreq": 127.9'))
    assert "off by one frequency bin" in said(load_model, tmp_path / "a.zip")
