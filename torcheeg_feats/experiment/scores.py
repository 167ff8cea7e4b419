"""The tables of scores of one target under one split."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from . import statistics
from .results import Tested

Tables = dict[str, list[pd.DataFrame]]


def _summary(tested: Tested, confusion: np.ndarray) -> dict[str, float]:
    accuracies = statistics.metrics(confusion)["accuracy"]
    weights, baselines = tested.weights(), tested.baselines()
    scores = {name: float(value) for name, value in tested.scores(confusion).items()}
    low, high = statistics.interval(accuracies, weights, tested.n_distinct)
    return scores | {
        "majority_baseline": float(np.average(baselines, weights=weights)),
        "chance": 1 / len(np.unique(tested.truth)),
        "ci_low": low,
        "ci_high": high,
        "accuracy_sd": float(accuracies.std(ddof=1)) if len(accuracies) > 1 else np.nan,
        "p_baseline": statistics.baseline_p_value(
            accuracies, baselines, weights, tested.n_distinct
        ),
    }


def _permutation_p_value(accuracy: float, permuted: Sequence[Tested], pipeline: int) -> float:
    if not permuted:
        return np.nan
    null = np.array([t.scores(t.confusion(t.nested(pipeline)))["accuracy"] for t in permuted])
    return float((1 + (null >= accuracy - 1e-12).sum()) / (1 + len(null)))


def _comparisons(tested: Tested, accuracies: list[np.ndarray]) -> pd.DataFrame:
    """Paired tests over subjects, between pipelines that differ in one part only."""
    names = [pipeline.names for pipeline in tested.problem.pipelines]
    pairs = []
    for part in ("features", "selector", "classifier"):
        alike = defaultdict(list)
        for position, name in enumerate(names):
            alike[tuple(value for key, value in name.items() if key != part)].append(position)
        pairs += [(part, a, b) for group in alike.values() for a, b in combinations(group, 2)]
    if not pairs or len(tested.subjects) < 2:
        return pd.DataFrame()
    table = pd.DataFrame(
        [names[a] | {"differs_in": part, "other": names[b][part]} for part, a, b in pairs]
    )
    differences = np.array([accuracies[a] - accuracies[b] for _, a, b in pairs])
    return table.assign(**statistics.paired_tests(differences)._asdict())


def _leading(table: pd.DataFrame, **columns: object) -> pd.DataFrame:
    return table.assign(**columns)[[*columns, *table.columns]]


def score_tables(tested: Tested, permuted: Sequence[Tested], metric: str) -> Tables:
    """`summary`, `subjects`, `predictions`, `confusion`, `grid` and `comparisons`, in pieces."""
    tables: Tables = defaultdict(list)
    problem = {"target": tested.problem.target, "split": tested.scheme}
    classes, tests = np.array(tested.problem.classes.names, object), np.arange(len(tested.truth))
    headline_accuracies = []
    for position, pipeline in enumerate(tested.problem.pipelines):
        names = problem | pipeline.names
        settings, everywhere = (
            np.array(pipeline.settings(), object),
            tested.at_every_setting(position),
        )
        points = {
            "none" if pipeline.grid_size == 1 else "nested": tested.chosen(position)[tested.fold]
        }
        if pipeline.grid_size > 1:
            by_setting = tested.confusion(everywhere)
            points["on_test"] = tested.best_on_test(by_setting, metric)
            grid = {
                "setting": settings,
                "k": np.repeat(pipeline.counts, len(pipeline.variants)),
                "times_chosen": np.bincount(tested.chosen(position), minlength=len(settings)),
            }
            tables["grid"].append(pd.DataFrame(names | grid | tested.scores(by_setting)))

        for tuning, point in points.items():
            key, predictions = names | {"tuning": tuning}, everywhere[point, tests]
            confusion = tested.confusion(predictions)
            summary, by_subject = _summary(tested, confusion), statistics.metrics(confusion)
            is_honest = tuning != "on_test"
            if is_honest:
                headline_accuracies.append(by_subject["accuracy"])
            rest = {
                "p_permutation": _permutation_p_value(
                    summary["accuracy"], permuted if is_honest else (), position
                ),
                "n_subjects": len(tested.subjects),
                "n_trials": tested.n_distinct,
                "n_columns": len(pipeline.columns),
                "headline": is_honest
                and position == 0
                and tested.problem.target == tested.problem.base,
            }
            tables["summary"].append(pd.DataFrame([key | summary | rest]))
            counts = {"majority_baseline": tested.baselines(), "n_tests": confusion.sum((1, 2))}
            tables["subjects"].append(
                pd.DataFrame(key | {"subject": tested.subjects} | by_subject | counts)
            )
            outcome = {
                "true": classes[tested.truth],
                "predicted": classes[predictions],
                "setting": settings[point],
            }
            tables["predictions"].append(_leading(tested.trials.assign(**outcome), **key))
            cells = {
                "true": classes.repeat(len(classes)),
                "predicted": np.tile(classes, len(classes)),
            }
            tables["confusion"].append(
                pd.DataFrame(key | cells | {"count": confusion.sum(0).ravel()})
            )

    comparisons = _comparisons(tested, headline_accuracies)
    if len(comparisons):
        tables["comparisons"].append(_leading(comparisons, **problem))
    return tables
