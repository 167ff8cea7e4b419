"""The share of a study's time that a GPU cannot take over, from a run in one process on the CPU."""

import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any
from unittest import mock

import pandas as pd

from torcheeg_feats import run
from torcheeg_feats.experiment.execution import workers
from torcheeg_feats.experiment.extraction import one_subject
from torcheeg_feats.experiment.steps import fold_steps
from torcheeg_feats.experiment.validation import fold_rows
from torcheeg_feats.models import large_svm
from torcheeg_feats.models.classifiers import batched, logistic, svm
from torcheeg_feats.models.networks import stacked_training, training

from .harness import threads
from .studies import FULL_SIZE

# The work that a run gives to its device. None of these calls another.
_ON_THE_DEVICE: list[tuple[Any, str]] = [
    (one_subject, "_compute_rows"),
    (fold_rows.FoldRows, "columns"),
    *((step, "fit") for step in (fold_steps.Scaling, fold_steps.Pruning, fold_steps.Selection)),
    (batched, "_predict_in_blocks"),
    (logistic.Logistic, "_predict_block"),
    *((cls, "_products") for cls in (svm.LinearSVM, svm.RbfSVM, svm.PolynomialSVM)),
    (large_svm, "fit_hyperplane"),
    (stacked_training.StackTrainer, "run_epoch"),
    (training._Fit, "train_epoch"),
    (training._Fit, "validate"),
]
_NETWORKS = [
    "data.simulate={subjects: 3}",
    "targets=[valence]",
    "split.folds=3",
    "attribution=null",
]
# Each study at a size that keeps its proportions: fewer subjects, folds or repeats.
STUDIES = {
    "liu2018": ["liu2018", "data.simulate={subjects: 1}", "targets=[valence]"],
    "jenke2014": [*FULL_SIZE["jenke2014"], "data.simulate.subjects=1"],
    "petrantonakis2010": ["petrantonakis2010", "split.repeats=20"],
    "ackermann2016": [*FULL_SIZE["ackermann2016"], "data.simulate.subjects=4"],
    "conneau2014": [*FULL_SIZE["conneau2014"], "data.simulate.subjects=1"],
    "auto": ["auto", "data.simulate={subjects: 4}", "targets=[valence]"],
    "gated": ["gated", *_NETWORKS],
    "hybrid": ["hybrid", *_NETWORKS],
    "networks": ["networks", *_NETWORKS, "classifiers.eegnet.epochs=1"],
    "grid_cnn": [
        "grid_cnn",
        *_NETWORKS,
        "data.simulate={subjects: 1}",
        "classifiers.ccnn.epochs=1",
    ],
}


def _timed(function: Callable[..., Any], seconds: list[float]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        start = time.perf_counter()
        result = function(*arguments, **options)
        seconds.append(time.perf_counter() - start)
        return result

    return call


def measure(only: Sequence[str] = ()) -> pd.DataFrame:
    """Time the jobs of each study on one thread, and the calls in them that a GPU would take."""
    rows = []
    for name, (config, *overrides) in STUDIES.items():
        if only and name not in only:
            continue
        of_jobs: list[float] = []
        on_device: list[float] = []
        with ExitStack() as stack, tempfile.TemporaryDirectory() as folder, threads(1):
            for owner, function in _ON_THE_DEVICE:
                stack.enter_context(
                    mock.patch.object(owner, function, _timed(vars(owner)[function], on_device))
                )
            stack.enter_context(
                mock.patch.object(workers, "_run_job", _timed(workers._run_job, of_jobs))
            )
            run(
                config,
                overrides=["small=null", *overrides],
                out=folder,
                device="cpu",
                jobs=1,
                quiet=True,
            )
        share = 1 - sum(on_device) / sum(of_jobs)
        rows.append({"study": name, "jobs, s": sum(of_jobs), "on the host, %": round(100 * share)})
        print(rows[-1], flush=True)
    return pd.DataFrame(rows)
