"""Small studies that cover every kind of split, target and model, and the tables that they gave.

To store the results of the package that is first on the path:

    python tests/release/studies.py tests/release/studies.zip
"""

import json
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np

from torcheeg_feats import Trials, load_model, run

CHANNELS = ["F3", "F4", "O1", "O2"]
BASE = {"features": ["hjorth", "line_length"], "targets": ["mood"], "classifiers": ["logistic"]}
GRID = {"selectors": {"mrmr": {"method": "mrmr", "k": [2, 5]}}}
REGRESSION = {"task": "regression", "targets": ["valence"]}
NETWORK = {"model": "neural", "epochs": 3}


def split(*schemes, **keys):
    return {"split": {"scheme": list(schemes), "inner_folds": 2, **keys}}


STUDIES = {
    "within": GRID
    | split("leave_one_trial_out", "kfold", "leave_one_block_out", folds=3)
    | {"classifiers": ["linear_svm", "knn"], "usage": {"resamples": 2, "top": [2, 4]}},
    "sessions": split("leave_one_session_out", "leave_one_block_out_within_session", rebalance=True)
    | {"features": ["tangent_space", "hjorth"], "align": "session", "save_model": True},
    "subjects": GRID
    | split("subject_kfold", "subject_splits", "pooled_kfold", folds=2, repeats=3)
    | {"targets": ["quadrant"], "classifiers": ["qda", "naive_bayes"], "permutations": 2},
    "balanced": GRID
    | split("leave_one_subject_out", metric="balanced_accuracy")
    | {"targets": {"valence": {"threshold": 4}}, "permutations": 19, "attribution": "permutation"},
    "predefined": split(
        "predefined",
        "predefined_within_subject",
        "predefined_within_session",
        column="block",
        test=2,
    )
    | {"classifiers": {"svm": {"model": "rbf_svm", "C": [0.1, 10]}}, "save_model": True},
    "across": {"selectors": {"pca": {"prune": 0.95, "pca": 0.9}}, "classifiers": ["mahalanobis"]},
    "subsets": split("leave_one_subject_out")
    | {
        "targets": ["quadrant"],
        "comparisons": [{"class_subsets": [3, 4], "channel_subsets": [["F3"], CHANNELS]}],
        "classifiers": {"forest": {"model": "forest", "trees": 5}},
    },
    "averaged": split("leave_one_subject_out") | {"average_trials": True, "reject": 150},
    "normalised": split("leave_one_subject_out")
    | {"features": ["csp", "hjorth"], "normalize_subjects": True, "save_model": True}
    | {"window": 1, "pool_windows": "mean", "reject": 150},
    "combined": GRID
    | split("leave_one_subject_out", metric="balanced_accuracy")
    | {"targets": {"valence": {"threshold": 4}}, "classifiers": ["logistic", "qda"], "window": 1}
    | {"combine": ["stack", "average", "best"], "save_model": True}
    | {"attribution": {"pipelines": "all"}},
    "regression": REGRESSION
    | split("kfold", "leave_one_subject_out", folds=2)
    | {"selectors": {"cohen": {"method": "cohen", "k": [2, 5]}}, "classifiers": ["ridge", "svr"]}
    | {"permutations": 2, "attribution": "permutation", "save_model": True, "window": 1},
    "networks": split("subject_kfold", folds=2)
    | {"attribution": {"method": ["permutation", "gradient"], "repeats": 1}, "save_model": True}
    | {
        "classifiers": {
            "hybrid": NETWORK | {"gate": ["stochastic", None], "encoder": "compact"},
            "dgcnn": {"model": "dgcnn", "epochs": 2, "augment": {"noise": 0.1}},
        }
    },
    "network_regression": REGRESSION
    | split("subject_kfold", folds=2)
    | {"classifiers": {"net": NETWORK}, "attribution": "gradient", "save_model": True},
}


def trials_of(seed):
    """Four subjects of two sessions of three blocks, with an effect of each label and an artefact."""
    rng = np.random.default_rng(seed)
    n = np.arange(96)
    mood, valence, arousal = n % 2, rng.uniform(1, 9, 96).round(1), rng.uniform(1, 9, 96).round(1)
    x = 10 * rng.standard_normal((96, 4, 256))
    x[:, 0] *= 1 + 0.08 * mood[:, None]
    x[:, 1] *= 1 + 0.02 * valence[:, None]
    x[5, 2, 40] = 500
    design = {"subject": n // 24, "session": n // 12 % 2, "block": n // 4 % 3}
    labels = {"mood": np.array(["calm", "tense"])[mood], "valence": valence, "arousal": arousal}
    return Trials.from_arrays(x, sfreq=128, ch_names=CHANNELS, **design, **labels)


def results_of(name, folder):
    """Run a study. Return the text of its tables, of its model's predictions, and of its wording."""
    test_data = trials_of(1) if name == "across" else None
    config = BASE | STUDIES[name]
    finished = run(config, data=trials_of(0), test_data=test_data, out=folder, jobs=1, quiet=True)
    results = {path.name: path.read_text() for path in finished.folder.glob("*.csv")}
    if config.get("save_model"):
        with warnings.catch_warnings(action="ignore"):
            results["model.csv"] = load_model(folder).predict(trials_of(1)).to_csv(index=False)
    methods = json.loads((finished.folder / "run.json").read_text())["methods"]
    results["wording.json"] = json.dumps({"notes": finished.notes, "methods": methods})
    return results


if __name__ == "__main__":
    with zipfile.ZipFile(sys.argv[1], "w", zipfile.ZIP_LZMA) as archive:
        for study in STUDIES:
            with tempfile.TemporaryDirectory() as out:
                for file, text in results_of(study, Path(out)).items():
                    archive.writestr(f"{study}/{file}", text)
