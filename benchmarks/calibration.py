"""How often a run claims an effect where there is none, and how often its interval holds the truth.

Each study is simulated anew and goes through the runner's own folds, classifiers and statistics.
Only the run's folder and report are left out.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from torcheeg_feats import FeatureExtractor
from torcheeg_feats._base.sections import validated
from torcheeg_feats.data.labels import Classes
from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.experiment.execution.snapshots import Snapshots
from torcheeg_feats.experiment.extraction.all_subjects import RunFeatures
from torcheeg_feats.experiment.feature_rows import FeatureRows, StoredColumns
from torcheeg_feats.experiment.objectives import Classification
from torcheeg_feats.experiment.planning.candidates import Candidates
from torcheeg_feats.experiment.planning.pipelines import ConfiguredPipelines
from torcheeg_feats.experiment.planning.problems import PredictionProblem
from torcheeg_feats.experiment.scoring.leaks import find_leak
from torcheeg_feats.experiment.scoring.tables import ScoreTables
from torcheeg_feats.experiment.splitting.groups import Groups
from torcheeg_feats.experiment.splitting.seeds import seeded_generator
from torcheeg_feats.experiment.splitting.splits import DRAWN_SCHEMES, SCHEMES, Fold
from torcheeg_feats.experiment.validation.cross_validation import FinishedTask, SplitResults
from torcheeg_feats.experiment.validation.evaluator import Evaluator, FitSettings, FoldResult
from torcheeg_feats.experiment.validation.outcome import Outcome
from torcheeg_feats.experiment.validation.pools import plan_pools
from torcheeg_feats.experiment.validation.tasks import plan_tasks
from torcheeg_feats.models.classifiers.training_queue import TrainingQueue

NULL_STUDIES, PLANTED_STUDIES = 400, 100
CHANNELS, SFREQ = ["F3", "F4", "C3", "C4"], 128
METRICS, CLASSIFIERS = ("accuracy", "balanced_accuracy"), ("naive_bayes", "knn")
SESSIONS = 2  # of each subject
# In standard deviations of a feature between trials: the gap between the classes on one channel,
# and the spread of the gains of subjects and of sessions.
EFFECT, FINGERPRINT = 2.0, 1.0
_TRIAL_SPREAD = 0.075  # of the log of the line length of 128 samples of white noise


@dataclass(frozen=True)
class Design:
    """One cell of the table."""

    scheme: str
    subjects: int
    minority: float  # the share of the smaller class
    one_class_each: bool
    fingerprints: bool

    @property
    def trials(self) -> int:
        """Of each subject: DEAP's 40 for a model of their own, and 20 for a shared one."""
        return 40 if SCHEMES[self.scheme].per_subject else 20

    @cache  # noqa: B019  (there are few designs, and they last as long as the process)
    def table(self) -> pd.DataFrame:
        """The trials. Under the schemes that hold blocks out, a block has two."""
        trial = np.tile(np.arange(self.trials), self.subjects)
        table = pd.DataFrame(
            {
                "subject": np.repeat(np.arange(self.subjects), self.trials).astype(str),
                "session": (trial * SESSIONS // self.trials).astype(str),
                "trial": trial,
            }
        )
        return table.assign(block=trial // 2) if "block" in self.scheme else table

    def labels(self, rng: np.random.Generator) -> np.ndarray:
        """Random labels in the design's shares: per subject, per block, or per trial."""
        size = self.trials if self.one_class_each else 2 if "block" in self.scheme else 1
        n_groups = self.subjects if self.one_class_each else self.trials // size
        dealt = [
            rng.permutation(n_groups) < round(self.minority * n_groups)
            for _ in range(1 if self.one_class_each else self.subjects)
        ]
        return np.repeat(np.concatenate(dealt), size).astype(int)

    def log_gains(self, rng: np.random.Generator) -> np.ndarray:
        """Each trial's fingerprint `(trial, channel)`: its subject's plus its session's."""
        of_subjects = rng.normal(size=(self.subjects, 1, len(CHANNELS)))
        of_sessions = rng.normal(size=(self.subjects, SESSIONS, len(CHANNELS)))
        gains = (
            (of_subjects + of_sessions)
            .repeat(self.trials // SESSIONS, 1)
            .reshape(-1, len(CHANNELS))
        )
        return gains * FINGERPRINT * self.fingerprints


def designs(schemes: Sequence[str] = ()) -> Iterator[Design]:
    """Every cell that a scheme can run at all."""
    for scheme, one_class_each, subjects, minority, fingerprints in product(
        schemes or DRAWN_SCHEMES, (False, True), (1, 12, 32), (0.5, 0.15), (False, True)
    ):
        holds_subjects_out = SCHEMES[scheme].keeps_whole == "subject"
        if subjects == 1 and (holds_subjects_out or one_class_each):
            continue
        if not (one_class_each and SCHEMES[scheme].per_subject):
            yield Design(scheme, subjects, minority, one_class_each, fingerprints)


def signals(
    labels: np.ndarray, log_gains: np.ndarray, effect: float, rng: np.random.Generator
) -> np.ndarray:
    """White noise under the gains, with the effect on the first channel."""
    shifts = log_gains + effect * np.outer(labels, np.eye(len(CHANNELS))[0])
    noise = rng.standard_normal((*shifts.shape, SFREQ), np.float32)
    return noise * (10 * np.exp(_TRIAL_SPREAD * shifts, dtype=np.float32))[..., None]


def config_of(scheme: str) -> dict[str, object]:
    """The config of every study under a scheme."""
    split = {"scheme": scheme} | ({"repeats": 10} if scheme == "subject_splits" else {})
    return {"features": ["line_length"], "classifiers": list(CLASSIFIERS), "split": split}


@cache
def _prepared(scheme: str, device: str) -> tuple[Config, FeatureExtractor, ConfiguredPipelines]:
    config = validated(Config, config_of(scheme))
    extractor = FeatureExtractor(config.features, sfreq=SFREQ, ch_names=CHANNELS).to(device)
    return config, extractor, ConfiguredPipelines(config, extractor.columns)


def _outcome(results: Sequence[FoldResult]) -> Outcome:
    return Outcome(
        chosen=np.zeros(len(results), int),
        predictions=np.concatenate([result.predictions.T for result in results]),
        scores=np.concatenate([result.scores[0] for result in results]),
    )


class Study:
    """The runner's stages on one simulated data set, with all subjects' folds in one batch."""

    def __init__(
        self, cell: Design, x: np.ndarray, labels: np.ndarray, device: str = "cpu"
    ) -> None:
        self.config, self.extractor, parts = _prepared(cell.scheme, device)
        self.device = device
        self.table, self.values, self.labels = cell.table(), self.extractor.transform(x), labels
        self.pipelines, samples = tuple(parts.all), self._samples(self.values)
        problem = PredictionProblem(
            "y", "y", Classes(("0", "1"), labels), Candidates(self.pipelines)
        )
        self.settings = FitSettings.of(self.config)
        objective, config = self.settings.objective, self.config
        pools, _ = plan_pools(
            problem.labels, objective, cell.scheme, self.table, samples, config.split
        )
        self.tasks = [
            (pool, task)
            for pool in pools
            for task in plan_tasks(pool, problem, self.settings, config)
        ]
        self.split = SplitResults(problem, pools, self.table, Groups.of(self.table))
        no_copies = pd.DataFrame({"row": np.arange(0), "signal": np.arange(0)})
        features = RunFeatures(self.table, samples, "", [], (1, 1), no_copies, np.arange(0))
        self.leaks = find_leak(self.split, features, objective) is not None

    def _samples(self, values: np.ndarray) -> FeatureRows:
        return FeatureRows(values, np.arange(len(values)), StoredColumns.of(self.extractor))

    def _results(self, values: np.ndarray, labels: np.ndarray, first_test_row: int) -> SplitResults:
        """Train on the rows at the start of `values`, and test against `labels`."""
        folds = [
            Fold(pool.trials[fold.train], pool.trials[fold.test] + first_test_row)
            for pool, task in self.tasks
            for fold in task.folds
        ]
        samples = self._samples(values)
        evaluator = Evaluator(
            samples,
            self.labels,
            samples.trial_of_row,
            ("0", "1"),
            self.settings,
            self.device,
            Snapshots(None),
        )
        finish = evaluator.start(folds, self.pipelines, TrainingQueue())
        results = [iter(by_fold) for by_fold in finish()]
        finished = []
        for pool, task in self.tasks:
            outcomes = [_outcome([next(by_fold) for _ in task.folds]) for by_fold in results]
            relabelled = dataclasses.replace(task, codes=labels[pool.trials])
            finished.append(FinishedTask(pool, relabelled, outcomes))
        return dataclasses.replace(self.split, tasks={0: finished})

    def summary(self, metrics: Sequence[str] = METRICS) -> list[dict[str, object]]:
        """The rows of `summary.csv` under each metric."""
        split = self._results(self.values, self.labels, 0)
        rows = []
        for metric in metrics:
            tables = ScoreTables(split, Classification(metric), leaks=self.leaks, simulated=True)
            for position, name in enumerate(CLASSIFIERS):
                predicted = tables.validation.nested(position)
                rows.append(
                    {"classifier": name} | tables.summary(position, predicted, is_honest=True)
                )
        return rows

    def scores_on(self, x: np.ndarray, labels: np.ndarray, metrics: Sequence[str]) -> list[float]:
        """What the folds' models score on new trials in the place of their test trials."""
        values = np.concatenate([self.values, self.extractor.transform(x)])
        new = self._results(values, labels, len(x)).gathered()
        return [
            float(Classification(name).metric.overall(new.nested(i), new.held_out.scored_together))
            for name in metrics
            for i in range(len(CLASSIFIERS))
        ]


def simulate_studies(
    cell: Design,
    effect: float,
    count: int,
    seed: int = 0,
    device: str = "cpu",
    metrics: Sequence[str] = METRICS,
) -> pd.DataFrame:
    """The summary rows of `count` studies, with the `truth` that their intervals aim at.

    The truth is the mean score of the same models on new trials with new labels, over the first
    100 studies. Those come from the same sessions, unless the split holds subjects out.
    """
    rows = []
    for number in range(count):
        rng = seeded_generator(seed, cell, effect, number)
        labels, gains = cell.labels(rng), cell.log_gains(rng)
        study = Study(cell, signals(labels, gains, effect, rng), labels, device)
        new_scores = [np.nan] * (len(metrics) * len(CLASSIFIERS))
        if number < PLANTED_STUDIES:
            labels = cell.labels(rng)
            gains = cell.log_gains(rng) if SCHEMES[cell.scheme].keeps_whole == "subject" else gains
            new_scores = study.scores_on(signals(labels, gains, effect, rng), labels, metrics)
        rows += [
            row | {"truth": new}
            for row, new in zip(study.summary(metrics), new_scores, strict=True)
        ]
    table = pd.DataFrame(rows)
    return table.assign(truth=table.groupby(["metric", "classifier"])["truth"].transform("mean"))


def rates(studies: pd.DataFrame) -> pd.DataFrame:
    """Per metric and classifier, the shares of claims, of intervals that cover, and of verdicts."""
    covers = studies["truth"].between(studies["ci_low"], studies["ci_high"])
    shares = studies.assign(
        claims=studies["verdict"] == "above",
        coverage=covers.astype(float).where(studies["ci_low"].notna()),
        verdicts=studies["verdict"] != "none",
    )
    return shares.groupby(["metric", "classifier"])[["claims", "coverage", "verdicts"]].mean()


def _measure_cell(cell: Design, device: str, metrics: Sequence[str] = METRICS) -> pd.DataFrame:
    null, planted = (
        rates(simulate_studies(cell, *size, device=device, metrics=metrics))
        for size in ((0, NULL_STUDIES), (EFFECT, PLANTED_STUDIES))
    )
    columns = {
        "false claims": null["claims"],
        "coverage": null["coverage"],
        "verdicts": null["verdicts"],
        "power": planted["claims"],
        "coverage with effect": planted["coverage"],
    }
    return (100 * pd.DataFrame(columns)).reset_index().assign(**dataclasses.asdict(cell))


def measure_cells(schemes: Sequence[str] = (), device: str = "cpu") -> pd.DataFrame:
    """Percentages for every design, metric and classifier."""
    jobs = (joblib.delayed(_measure_cell)(cell, device) for cell in designs(schemes))
    return pd.concat(joblib.Parallel(-1, verbose=10, batch_size=1)(jobs), ignore_index=True)


def measure_shuffle_test(device: str = "cpu") -> pd.DataFrame:
    """The rates of macro F1 and AUC, in a few designs with fingerprints."""
    sizes = [("kfold", 1), ("kfold", 12), ("subject_kfold", 12), ("pooled_kfold", 12)]
    cells = [
        Design(scheme, subjects, minority, one_class_each=False, fingerprints=True)
        for (scheme, subjects), minority in product(sizes, (0.5, 0.15))
    ]
    jobs = (joblib.delayed(_measure_cell)(cell, device, ("macro_f1", "auc")) for cell in cells)
    rows = pd.concat(joblib.Parallel(-1, batch_size=1)(jobs)).rename(columns={"minority": "rare"})
    worst = {
        "false claims": "max",
        "coverage": "min",
        "coverage with effect": "min",
        "power": "min",
    }
    return rows.groupby(["metric", "scheme", "subjects", "rare"]).agg(worst).reset_index()


def condense(cells: pd.DataFrame) -> pd.DataFrame:
    """One row per scheme and size, with the worst of its cells; and the range of their power."""

    def extent(values: pd.Series) -> str:
        return "-".join(dict.fromkeys(f"{value:.0f}" for value in (values.min(), values.max())))

    def row(part: pd.DataFrame) -> pd.Series:
        uneven = part[part["minority"] < 0.5]
        return pd.Series(
            {
                "false claims": f"{part['false claims'].max():.1f}",
                "coverage": f"{part['coverage'].min():.1f}",
                "with effect": f"{part['coverage with effect'].min():.0f}",
                "power, 50:50": extent(part["power"][part["minority"] == 0.5]),
                "85:15, balanced": extent(uneven["power"][uneven["metric"] != "accuracy"]),
                "85:15, accuracy": extent(uneven["power"][uneven["metric"] == "accuracy"]),
                "no verdict": extent(100 - part["verdicts"]),
            }
        ).replace("nan", "none")

    subjects = cells["subjects"].astype(str) + cells["one_class_each"].map(
        {True: ", one class each", False: ""}
    )
    return (
        cells.groupby(["scheme", subjects.rename("subjects")], sort=False).apply(row).reset_index()
    )


def measure(
    schemes: Sequence[str] = (), out: Path | None = None, device: str = "cpu"
) -> pd.DataFrame:
    """The condensed table. Every cell's figures go to `calibration_cells.csv` in `out`."""
    cells = measure_cells(schemes, device)
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
        cells.to_csv(out / "calibration_cells.csv", index=False)
    return condense(cells)
