"""Fitting one candidate on one fold, to keep the fitted model."""

import numpy as np

from torcheeg_feats.experiment.planning.candidates import Candidate, Candidates, Combination
from torcheeg_feats.experiment.planning.pipelines import Pipeline
from torcheeg_feats.experiment.predictors.combination import Ensemble, FittedPipeline
from torcheeg_feats.models.combining import Weights

from .evaluator import Evaluator
from .fold_rows import FoldRows
from .tuning import Choice


def _fit_pipeline(
    evaluator: Evaluator, rows: FoldRows, pipeline: Pipeline, point: int
) -> FittedPipeline:
    """Fit a pipeline at one grid point, through the same steps as in cross-validation."""
    ((_, reduction),) = evaluator.reduce(rows, [pipeline])
    count, variant = divmod(point, len(pipeline.variants))
    _, classifier = pipeline.variants[variant]
    width = int(reduction.widths[0, count])
    kept = reduction.kept(0, width)
    tensors = {name: values[0, 0, kept] for name, values in reduction.scaler._asdict().items()}
    # Without a projection, one input serves every count.
    position = count if reduction.projects else 0
    pca = reduction.inputs[position].pca
    n_inputs = width
    if pca is not None:
        n_inputs = int(pca.widths[0])
        tensors["pca_mean"] = pca.mean[0, 0, :width]
        tensors["pca_axes"] = pca.axes[0, :width, :n_inputs]
    stack = evaluator.classifier_stacks(rows, reduction)[position]
    arrays = {name: values.cpu().numpy() for name, values in tensors.items()}
    return FittedPipeline(pipeline.columns[kept], arrays, classifier.fit_fold(stack, 0, n_inputs))


def fit_candidate(
    evaluator: Evaluator, rows: FoldRows, candidates: Candidates, position: int, choice: Choice
) -> FittedPipeline:
    """Fit the candidate at a position of `candidates.all`, as a fold's `choice` says."""
    candidate: Candidate = candidates.all[position]
    if not isinstance(candidate, Combination):
        point = choice.points[position - len(candidates.combinations)]
        return _fit_pipeline(evaluator, rows, candidate, point)
    factors, offsets, shares = choice.weights[candidate.method]
    used = np.flatnonzero(shares)  # a member without weight need not be fitted
    members = [_fit_pipeline(evaluator, rows, candidate.members[i], choice.points[i]) for i in used]
    names = [candidate.members[i].classifier for i in used]
    weights = Weights(factors[used], offsets, shares[used])
    return Ensemble.join(candidate.method, members, weights, names)
