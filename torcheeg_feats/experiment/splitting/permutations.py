"""Shuffling labels for a permutation test, within the groups of the design."""

import numpy as np
from scipy.special import gammaln

from .groups import Groups, has_one_class_each


def _exchangeable(groups: Groups, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the groups to shuffle. Return each trial's group, and each group's class and parent group.

    The largest groups that have one class each move as a whole, since their trials are not
    independent. They move within the next larger group, whose class shares thus stay.
    """
    levels = [*groups, np.zeros_like(codes)]
    level = max(i for i, ids in enumerate(groups) if has_one_class_each(ids, codes))
    _, first, group_of_trial = np.unique(levels[level], return_index=True, return_inverse=True)
    return group_of_trial, codes[first], levels[level + 1][first]


def peer_groups(groups: Groups, codes: np.ndarray) -> np.ndarray:
    """For each trial, the group within which labels are exchanged: the smallest with several."""
    group_of_trial, _, within = _exchangeable(groups, codes)
    return within[group_of_trial]


def shuffled_labels(groups: Groups, codes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Shuffle the labels for a permutation test, keeping each subject's or session's class counts."""
    group_of_trial, shuffled, within = _exchangeable(groups, codes)
    for members in (within == stratum for stratum in np.unique(within)):
        shuffled[members] = rng.permutation(shuffled[members])
    return shuffled[group_of_trial]


def least_permutation_p(groups: Groups, codes: np.ndarray, *, may_swap: bool = True) -> float:
    """Return the smallest p-value that a permutation test can give on this design.

    That is the share of shuffles that restore the true labels, perhaps with the classes swapped.
    Ratings may not swap, since their order matters.
    """
    _, classes, within = _exchangeable(groups, codes)
    counts = np.zeros((within.max() + 1, classes.max() + 1))
    np.add.at(counts, (within, classes), 1)
    swappable = np.unique(counts[:, counts.any(0)], axis=1, return_counts=True)[1]
    log_labellings = gammaln(counts.sum(1) + 1).sum() - gammaln(counts + 1).sum()
    return float(np.exp(may_swap * gammaln(swappable + 1).sum() - log_labellings))
