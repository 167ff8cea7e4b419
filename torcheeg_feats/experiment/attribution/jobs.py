"""The jobs of attribution, which fit each fold's model again and measure what it uses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.experiment.execution.snapshots import Snapshots
from torcheeg_feats.experiment.planning.candidates import Candidates
from torcheeg_feats.experiment.splitting.permutations import peer_groups
from torcheeg_feats.experiment.splitting.seeds import seeded_generator
from torcheeg_feats.experiment.validation.evaluator import Evaluator
from torcheeg_feats.experiment.validation.fitting import fit_candidate
from torcheeg_feats.experiment.validation.outcome import Outcome
from torcheeg_feats.experiment.validation.tasks import Task
from torcheeg_feats.experiment.validation.tuning import Choice

from . import signal_cells
from .choosing import Measurement
from .importance import FittedNetwork, HeldOutRows, permutation_importance

# Without `repeats`, a fold's test rows are shuffled until each column has this many draws.
_DRAWS, _MAX_REPEATS = 100, 10


@dataclass(frozen=True)
class AttributionJob:
    """A finished task, whose models are fitted again as its folds chose."""

    task: Task
    choices: tuple[Choice, ...]
    measurements: tuple[Measurement, ...]
    repeats: int | None


def choices_of(candidates: Candidates, outcomes: Sequence[Outcome]) -> tuple[Choice, ...]:
    """Read each fold's choice back from a task's outcomes."""
    of_combinations = list(zip(candidates.combinations, outcomes, strict=False))
    of_pipelines = outcomes[len(of_combinations) :]
    choices = []
    for fold in range(len(outcomes[0].chosen)):
        points = [int(outcome.chosen[fold]) for outcome in of_pipelines]
        weights = {
            combination.method: outcome.weights(fold) for combination, outcome in of_combinations
        }
        choices.append(Choice(points, weights))
    return tuple(choices)


@torch.no_grad()
def attribute(job: AttributionJob, device: str, snapshots: Snapshots) -> Arrays:
    """Return the entries of a sparse array `(measurement, test, column)` of importances.

    The columns are the extractor's, followed by the cells of the signal.
    """
    task, data = job.task, job.task.data
    evaluator = Evaluator.of(data, task.codes, task.settings, device, snapshots)
    extractor = data.rows.stored.extractor
    n_cells = len(signal_cells.cell_table(extractor.families[0].ch_names))
    cells = extractor.out_features + np.arange(n_cells)
    peers = peer_groups(data.groups, task.codes)
    places = [np.empty((0, 3), np.int32)]
    importances = [np.empty(0)]
    first_test = 0
    for number, (fold, choice) in enumerate(zip(task.folds, job.choices, strict=True)):
        ((_, rows),) = evaluator.stacks([fold], 1)
        held_out = HeldOutRows(evaluator, rows, peers)
        repeats = job.repeats or min(math.ceil(_DRAWS / rows.test.size), _MAX_REPEATS)
        rng = seeded_generator(
            task.settings.seed, data.subject, "attribution", task.first_fold + number
        )
        draws = [held_out.draw(rng) for _ in range(repeats)]
        # A fold that trains on one label predicts that label, whatever the columns hold.
        measurements = job.measurements if len(rows.labels.unique()) > 1 else ()
        fitted_position = None
        for index, (position, method) in enumerate(measurements):
            if position != fitted_position:
                with torch.enable_grad():
                    fitted = fit_candidate(evaluator, rows, task.candidates, position, choice)
                fitted_position = position
            if method == "gradient":
                parts = [(cells, FittedNetwork(fitted, held_out).gradients())]
            else:
                parts = list(permutation_importance(fitted, held_out, draws, cells))
            for columns, values in parts:
                tests, among = np.nonzero(values)
                indices = [np.full(len(tests), index), first_test + tests, columns[among]]
                places.append(np.stack(indices, 1).astype(np.int32))
                importances.append(values[tests, among])
        first_test += len(fold.test)
    return {"places": np.concatenate(places), "importances": np.concatenate(importances)}
