"""Write the files that hold a release in place.

Add whatever the release can store that is new. Then run this once, with that release first on the
path:

    git archive COMMIT | tar -x -C RELEASE
    PYTHONPATH=RELEASE python tests/release/write_files.py tests/release/COMMIT
"""

import gzip
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import lightning
import numpy as np
import own_parts
import surface
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from torcheeg_feats import FeatureExtractor, load, load_model, run
from torcheeg_feats.experiment import EEGDataModule
from torcheeg_feats.features import BandPower
from torcheeg_feats.models import EEGClassifier

NAMES = ["F3", "F4", "C3", "C4"]
CONFIG = """\
version: 1
name: pinned
data: {path: trials.npz}
targets: [y]
features: [band_power, hjorth]
selectors:
  mrmr: {method: mrmr, k: [2, 6]}
classifiers:
  svm: {model: linear_svm}
  bayes: {model: naive_bayes}
split: {scheme: [kfold, leave_one_subject_out], folds: 3, inner_folds: 2}
"""
# Between them, the runs fill every table.
RUNS = {
    "run": [],
    "combined_run": [
        "split.scheme=leave_one_subject_out",
        "selectors.mrmr.k=[6]",
        "combine=stack",
        "window=1",
        "reject=720",
        "attribution=permutation",
        "features=[hjorth]",
    ],
    "regression_run": [
        "task=regression",
        "targets=[rating]",
        "selectors=[none]",
        "classifiers={ridge: ridge, network: {model: neural, epochs: 2}}",
        "split.scheme=leave_one_subject_out",
    ],
}
NETWORK = {"model": "neural", "epochs": 3}
FREQUENCY = {"hilbert_huang": {"bands": None, "kinds": ["frequency"], "filter": "alpha"}}
REGRESSION = {"task": "regression", "targets": ["rating"]}
TWO_CLASSIFIERS = {"classifiers": ["logistic", "linear_svm"]}
# Each model's classifier, and what else its config says.
MODELS = {
    "naive_bayes": ("naive_bayes", {"window": 1}),
    "qda": ("qda", {"selectors": {"s": {"pca": 3}}}),
    "mahalanobis": ("mahalanobis", {"normalize_subjects": True}),
    "knn": ("knn", {"selectors": {"s": {"method": "mrmr", "k": 4}}}),
    "logistic": ("logistic", {"features": ["erp", "dwt", "csp"]}),
    "linear_svm": ("linear_svm", {"preprocess": [{"filter": {"band": [4, 40]}}]}),
    "rbf_svm": ("rbf_svm", {"scale": "minmax"}),
    "polynomial_svm": ({"model": "polynomial_svm", "one_against_all": True}, {}),
    "forest": ({"model": "forest", "trees": 5}, {}),
    "sklearn_forest": ({"model": "forest", "trees": 2, "implementation": "sklearn"}, {}),
    "neural": (NETWORK | {"gate": "stochastic", "encoder": "compact"}, {}),
    "mean_frequency": ("logistic", {"features": [FREQUENCY, {"asymmetry": {"of": FREQUENCY}}]}),
    "eegnet": ({"model": "eegnet", "epochs": 2}, {}),
    "dgcnn": ({"model": "dgcnn", "epochs": 2}, {"features": ["differential_entropy"]}),
    "ridge": ("ridge", REGRESSION),
    "svr": ("svr", REGRESSION),
    "neural_regression": (NETWORK, REGRESSION),
    "stack": ("logistic", TWO_CLASSIFIERS | {"combine": "stack", "window": 1}),
    "average": ("logistic", {"classifiers": ["logistic", "qda"], "combine": "average"}),
    "best": ("logistic", TWO_CLASSIFIERS | {"combine": "best"}),
    "aligned": ("logistic", {"features": ["tangent_space", "hjorth"], "align": "subject"}),
    "rejecting": ("logistic", {"window": 1, "reject": 720, "pool_windows": "mean"}),
    "own_estimator": ({"model": LinearDiscriminantAnalysis()}, {}),
    "own_network": ({"model": own_parts.network, "takes": "features", "epochs": 2}, {}),
    "own_encoder": (NETWORK | {"encoder": own_parts.encoder(), "encoder_features": 2}, {}),
}


def write_trials():
    rng, y = np.random.default_rng(0), np.arange(36) % 2
    x = 100 * rng.standard_normal((36, 4, 256))
    x[:, 0] *= 1 + 0.12 * y[:, None]
    labels = {"y": y, "rating": (3 + 3 * y + rng.uniform(0, 3, 36)).round(2)}
    subject = np.arange(36) // 12
    np.savez(
        "trials.npz", X=x.astype(np.int16), sfreq=128, ch_names=NAMES, subject=subject, **labels
    )


def write_runs():
    Path("config.yaml").write_text(CONFIG)
    for name, overrides in RUNS.items():
        run("config.yaml", out=name, overrides=overrides, jobs=1)
        for drawn_or_cached in ("figures", "cache"):
            shutil.rmtree(f"{name}/{drawn_or_cached}")
        Path(name, "report.html").unlink()


def write_tables():
    for name in ("features.parquet", "features.csv"):
        command = ["extract", "trials.npz", "--features", "hjorth,erp", "--out", name]
        subprocess.run([sys.executable, "-m", "torcheeg_feats", *command], check=True)


def write_models():
    Path("models").mkdir()
    for name, (classifier, more) in MODELS.items():
        config = {
            "features": ["band_power", "hjorth"],
            "targets": ["y"],
            "classifiers": {"c": classifier},
            "split": {"scheme": "leave_one_subject_out"},
            "save_model": True,
        }
        with tempfile.TemporaryDirectory() as out:
            run(config | more, data="trials.npz", out=out, jobs=1)
            (saved,) = Path(out).glob("models/*.zip")
            shutil.copy(saved, f"models/{name}.zip")
        model = load_model(f"models/{name}.zip", **own_parts.needed_by(name))
        model.predict("trials.npz").to_csv(f"models/{name}.csv", index=False)


def write_checkpoints():
    trials, logits = load("trials.npz"), {}
    cases = {
        "hybrid": (["csp", "band_power"], {"gate": "hard_concrete", "encoder": "compact"}),
        "lone_module": (BandPower(sfreq=128, ch_names=NAMES, learnable=True), {}),
        "mean_frequency": (FREQUENCY, {}),
        "eegnet": ("hjorth", {"network": "eegnet", "n_times": 256}),
    }
    for name, (features, options) in cases.items():
        torch.manual_seed(0)
        extractor = FeatureExtractor(features, sfreq=128, ch_names=NAMES)
        model = EEGClassifier(extractor, classes=2, **options)
        trainer = lightning.Trainer(max_epochs=2, logger=False, enable_checkpointing=False)
        trainer.fit(model, EEGDataModule(trials, target="y"))
        trainer.save_checkpoint(f"checkpoints/{name}.ckpt")
        logits[name] = model.eval()(trials.signals()[:4].astype(np.float32)).tolist()
    Path("checkpoints/logits.json").write_text(json.dumps(logits))


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    Path("surface.json.gz").write_bytes(gzip.compress(surface.as_json().encode(), mtime=0))
    for write in (write_trials, write_runs, write_tables, write_models, write_checkpoints):
        write()
