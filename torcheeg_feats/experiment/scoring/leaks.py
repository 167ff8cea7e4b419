"""Designs in which a model can score without decoding the target. Their scores get no verdict."""

import numpy as np
import pandas as pd
import scipy.stats

from torcheeg_feats.experiment.extraction.all_subjects import RunFeatures
from torcheeg_feats.experiment.objectives import Objective
from torcheeg_feats.experiment.splitting.groups import groups_on_both_sides, has_one_class_each
from torcheeg_feats.experiment.validation.cross_validation import SplitResults

# Copies among this share of the trials move a score by a point at most.
_MAX_COPIED_SHARE = 0.01
# Lengths differ by class if their means are this far apart, and a rank test agrees.
_MAX_LENGTH_RATIO, _LENGTH_SIGNIFICANCE = 1.1, 0.01
_KEEPS_APART = {
    "block": "Use split.scheme=leave_one_block_out or kfold.",
    "session": "Use split.scheme=leave_one_subject_out, or record every class in each session.",
    "subject": "Use a split by subject, such as split.scheme=leave_one_subject_out.",
}


def _differ_by_class(lengths: np.ndarray, codes: np.ndarray) -> bool:
    by_class = [lengths[codes == code] for code in np.unique(codes)]
    means = [of_class.mean() for of_class in by_class]
    if max(means) <= _MAX_LENGTH_RATIO * min(means):
        return False
    return bool(scipy.stats.kruskal(*by_class).pvalue < _LENGTH_SIGNIFICANCE)


def find_leak(split: SplitResults, features: RunFeatures, objective: Objective) -> str | None:
    """Explain how a split would let a model score without decoding the target, or return None."""
    labels = split.problem.labels
    rows = np.concatenate([pool.trials for pool in split.pools])
    groups = split.groups.at(rows)
    keeps_whole = split.pools[0].data.keeps_whole

    strata, kind = groups_on_both_sides(groups, keeps_whole)
    if kind and has_one_class_each(strata, labels.codes[rows]):
        return (
            f"each {kind} has one {objective.label}, and {split.scheme} puts it on both sides of "
            f"the split. The score shows how well a {kind} is recognised, so it gets no verdict. "
            f"{_KEEPS_APART[kind]}"
        )

    lengths = features.lengths
    if lengths is not None and _differ_by_class(lengths[rows], labels.as_classes().codes[rows]):
        return (
            f"the {objective.label_groups} differ in the length of their trials, which features "
            "can reveal, so the score gets no verdict. Set `window`, or crop the trials to one length."
        )

    unsplit_groups = pd.DataFrame({"row": rows, "group": getattr(groups, keeps_whole)})
    copies = features.copies.merge(unsplit_groups)
    n_separable = (copies.groupby("signal")["group"].transform("nunique") > 1).sum()
    if n_separable > _MAX_COPIED_SHARE * len(rows):
        return (
            f"{split.scheme} takes copies of one signal for separate trials, so it gets no "
            "verdict. Remove the copies."
        )
    return None
