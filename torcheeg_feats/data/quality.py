"""Finding channels and trials that would spoil a run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import listing
from torcheeg_feats._base.notes import of_kind

from .subject import SubjectData

# A channel is clipped when this share of its samples, and at least this many, sit at an extreme.
_CLIPPED_SHARE, _CLIPPED_SAMPLES = 0.01, 8
_STALL_SAMPLES = 64
FLAT_BASELINE = "flat before the stimulus"


def _stalls(trial: np.ndarray) -> np.ndarray:
    """Whether each channel holds one value for a whole block of samples, as in a dropout."""
    blocks = trial[:, : trial.shape[-1] // _STALL_SAMPLES * _STALL_SAMPLES]
    blocks = blocks.reshape(len(trial), -1, _STALL_SAMPLES)
    stalls = blocks[..., 0] == blocks[..., -1]
    stalls[stalls] = (blocks[stalls] == blocks[stalls][:, :1]).all(-1)
    return stalls.any(-1)


def _problems(trial: np.ndarray) -> dict[str, np.ndarray]:
    """Return a mask of the trial's channels for each problem: not finite, flat, clipped, partly flat."""
    low, high = trial.min(-1, keepdims=True), trial.max(-1, keepdims=True)
    finite = (np.isfinite(low) & np.isfinite(high))[:, 0]
    flat = finite & (low == high)[:, 0]
    at_extreme = np.maximum(np.count_nonzero(trial == low, -1), np.count_nonzero(trial == high, -1))
    clipped = at_extreme >= max(_CLIPPED_SHARE * trial.shape[-1], _CLIPPED_SAMPLES)
    is_live = finite & ~flat
    stalls = _stalls(trial) & is_live & ~clipped
    return {
        "not finite": ~finite,
        "flat": flat,
        "clipped": clipped & is_live,
        "partly flat": stalls,
    }


def find_problems(data: SubjectData, ch_names: Sequence[str]) -> pd.DataFrame:
    """One row per problem of a trial's channel: `row`, `trial`, `channel`, `problem`."""
    found, names = [], data.table["trial"].tolist()
    for row, trial in enumerate(data.signals):
        for problem, channels in _problems(trial).items():
            found += [
                (row, names[row], ch_names[c], problem) for c in np.flatnonzero(channels).tolist()
            ]
    in_trials = set(found)
    for row, before in enumerate(() if data.baselines is None else data.baselines):
        for channel in np.flatnonzero(~np.isfinite(before).all(-1)).tolist():
            found.append((row, names[row], ch_names[channel], "not finite"))
        for channel in np.flatnonzero(np.ptp(before, axis=-1) == 0).tolist():
            if (row, names[row], ch_names[channel], "flat") not in in_trials:
                found.append((row, names[row], ch_names[channel], FLAT_BASELINE))
    return pd.DataFrame(found, columns=["row", "trial", "channel", "problem"]).drop_duplicates()


def unusable_trials(problems: pd.DataFrame, n_channels: int) -> dict[int, str]:
    """Map the row of each unusable trial to the reason: a non-finite value, or all channels flat."""

    def rows_throughout(*kinds: str) -> pd.Index:
        n_affected = problems[problems["problem"].isin(kinds)].groupby("row").size()
        return n_affected.index[n_affected == n_channels]

    # A later reason replaces an earlier one.
    reasons = dict.fromkeys(
        rows_throughout("flat", FLAT_BASELINE), f"every channel is {FLAT_BASELINE}"
    )
    reasons |= dict.fromkeys(rows_throughout("flat"), "every channel is flat")
    for row, channels in problems[problems["problem"] == "not finite"].groupby("row"):
        reasons[row] = f"channel {channels['channel'].iloc[0]} has a NaN or infinite value"
    return dict(sorted(reasons.items()))


def describe_problems(problems: pd.DataFrame, n_trials: int) -> list[str]:
    """One sentence for each kind of problem."""
    sentences: list[str] = []
    for problem, rows in problems.groupby("problem", sort=False):
        trials = rows["trial"].unique()
        where = "every trial" if len(trials) == n_trials > 1 else f"trial {listing(trials, most=8)}"
        channels = listing(rows["channel"].unique(), most=8)
        sentences.append(of_kind(str(problem), f"channel {channels} is {problem} in {where}."))
    return sentences
