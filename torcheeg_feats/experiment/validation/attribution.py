"""The jobs of attribution, which fit each fold's model again and measure what it uses."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch

from torcheeg_feats._base.errors import located
from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.experiment.execution.snapshots import Snapshots
from torcheeg_feats.experiment.planning.attribution import attributed
from torcheeg_feats.experiment.planning.combinations import Combination
from torcheeg_feats.models.combining import Weights

from . import signal_cells
from .evaluator import evaluator_for
from .heads import CombinedHeads, Head, fit_head
from .importance import FittedNetwork, HeldOut, permutation_importance
from .permutations import peer_groups
from .pools import seeded_generator
from .tasks import Task

# Without `repeats`, a fold's test rows are shuffled until each column has this many draws.
_DRAWS, _MOST_REPEATS = 100, 10
# What begins the keys of a task's arrays that say what its folds chose.
CHOICES = ("chosen", *Weights._fields)


@dataclass(frozen=True)
class AttributionJob:
    """A finished task, whose models are fitted again at the grid points that it chose."""

    task: Task
    choices: Arrays


def _fitted(job: AttributionJob, held_out: HeldOut, fold: int, position: int) -> Head:
    """Fit what a fold scored at a position: a pipeline at its grid point, or a combination."""
    problem = job.task.pool.problem
    scored, fit = problem.scored[position], partial(fit_head, held_out.evaluator, held_out.rows)
    if not isinstance(scored, Combination):
        return fit(scored, int(job.choices["chosen"][position, fold]))
    factors, offsets, shares = (job.choices[f"{name}{position}"][fold] for name in Weights._fields)
    used, points = np.flatnonzero(shares), job.choices["chosen"][len(problem.combinations) :, fold]
    heads = [fit(problem.pipelines[i], int(points[i])) for i in used]
    return CombinedHeads.of(scored.method, heads, Weights(factors[used], offsets, shares[used]))


@torch.no_grad()
def _attribute(job: AttributionJob, device: str, snapshots: Snapshots) -> Arrays:
    task, pool, config = job.task, job.task.pool, job.task.config
    assert config.attribution is not None
    evaluator, extractor = (
        evaluator_for(pool, task.codes, config, device, snapshots),
        pool.feature_rows.stored.extractor,
    )
    cells = extractor.out_features + np.arange(
        len(signal_cells.cell_table(extractor.families[0].ch_names))
    )
    found: dict[str, list[np.ndarray]] = {}
    first_test, peers = 0, peer_groups(pool.groups, task.codes)
    for number, fold in enumerate(task.folds):
        ((_, rows),) = evaluator.stacks([fold], 1)
        held_out, heads = HeldOut(evaluator, rows, peers), dict[int, Head]()
        repeats = config.attribution.repeats or min(
            math.ceil(_DRAWS / rows.test.size), _MOST_REPEATS
        )
        rng = seeded_generator(config.seed, pool.subject, "attribution", task.first_fold + number)
        draws = [held_out.draw(rng) for _ in range(repeats)]
        # A fold that trains on one class answers that class, whatever the columns hold.
        learns = evaluator.is_regression or len(rows.labels.unique()) > 1
        for position, method in attributed(config, pool.problem) if learns else ():
            if position not in heads:
                with torch.enable_grad():
                    heads = {position: _fitted(job, held_out, number, position)}
            if method == "gradient":
                parts = [(cells, FittedNetwork(heads[position], held_out).gradients())]
            else:
                parts = list(permutation_importance(heads[position], held_out, draws, cells))
            for columns, values in parts:
                tests, places = np.nonzero(values)
                entries = {
                    "test": first_test + tests,
                    "column": columns[places],
                    "value": values[tests, places],
                }
                for name, own in entries.items():
                    found.setdefault(f"{name}{position}{method}", []).append(own)
        first_test += len(fold.test)
    return {"n_tests": np.array(first_test)} | {
        key: np.concatenate(own) for key, own in found.items()
    }


def run_attribution(job: AttributionJob, device: str) -> tuple[Arrays, bool]:
    """The entries of a sparse matrix `(test, column)` for each pipeline and method; and if it was cached.

    The columns are the extractor's, followed by the cells of the signal.
    """
    task, wanted = job.task, job.task.config.attribution
    with located(f"{task.where}: attribution"):
        inputs = [task.inputs(), wanted and wanted.model_dump()]
        return task.cache.get("attribution", inputs, partial(_attribute, job, device))
