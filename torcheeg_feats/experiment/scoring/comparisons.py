"""Paired tests between the candidates of one target."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from torcheeg_feats.experiment.objectives.base import Columns
from torcheeg_feats.experiment.objectives.statistics import paired_tests
from torcheeg_feats.experiment.planning.candidates import Candidates


def _pairs(candidates: Candidates) -> Iterator[tuple[int, int, str, str]]:
    """Yield the positions of two candidates, the part in which they differ, and the second's name."""
    if candidates.combinations:  # a combined headline is tested against everything else
        for position, other in enumerate(candidates.all[1:], 1):
            yield 0, position, "pipeline", " · ".join(other.names.values())
    for part in ("features", "selector", "classifier"):
        alike = defaultdict(list)
        for position, pipeline in enumerate(candidates.pipelines, len(candidates.combinations)):
            other_parts = tuple(name for key, name in pipeline.names.items() if key != part)
            alike[other_parts].append(position)
        for positions in alike.values():
            for first, second in combinations(positions, 2):
                yield first, second, part, candidates.all[second].names[part]


def paired_comparisons(candidates: Candidates, scores: np.ndarray) -> Columns:
    """Test candidates that differ in one part against each other, from scores `(candidate, subject)`."""
    scores = scores[:, ~np.isnan(scores).any(0)]  # a subject with one class has no AUC
    pairs = list(_pairs(candidates))
    if not pairs or scores.shape[1] < 2:
        return {}
    rows = [
        candidates.all[first].names | {"differs_in": part, "other": other}
        for first, _, part, other in pairs
    ]
    differences = np.array([scores[first] - scores[second] for first, second, _, _ in pairs])
    return dict(pd.DataFrame(rows)) | paired_tests(differences)._asdict()
