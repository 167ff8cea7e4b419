"""Finding the trials and windows that hold an artefact, a break or a bad span."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from torcheeg_feats.data.subject import Damage
from torcheeg_feats.features.preprocessing import Crop

from .limits import Rejection
from .rules import RowRules

BREAK = "a break or bad span"


class RejectionResult(NamedTuple):
    """What is left out of one trial."""

    cause: str = ""  # of the first thing that is left out
    is_kept: np.ndarray | None = None  # per window; None if the trial stays or goes whole

    @property
    def drops_trial(self) -> bool:
        """Whether nothing of the trial is left."""
        return bool(self.cause) and (self.is_kept is None or not self.is_kept.any())


def beyond_limits(
    x: torch.Tensor, names: Sequence[str], limits: Rejection
) -> tuple[np.ndarray, str]:
    """Whether each of `(part, channel, time)` is beyond a limit, and why the first such one is."""
    ranges = (x.amax(-1) - x.amin(-1)).cpu().numpy()
    is_high = ranges > (limits.peak_to_peak or np.inf)
    is_beyond = is_high | (ranges < (limits.flat or 0))
    if not is_beyond.any():
        return np.zeros(len(x), bool), ""
    part, channel = np.argwhere(is_beyond)[0]
    limit = "above reject.peak_to_peak" if is_high[part, channel] else "below reject.flat"
    cause = f"channel {names[channel]} spans {ranges[part, channel]:.3g} microvolts, {limit}"
    return np.asarray(is_beyond.any(1)), cause


@torch.no_grad()
def judge(trial: np.ndarray, damage: Damage | None, rules: RowRules) -> RejectionResult:
    """Judge a trial as the features will see it: after the preprocessing."""
    windows = rules.windows
    names = rules.ch_names
    x = torch.from_numpy(np.array(trial, float))
    cropped_seconds = 0.0
    for step in rules.steps:
        if step is windows:
            break
        if isinstance(step, Crop):
            cropped_seconds += step.samples(x.shape[-1])[0] / step.sfreq
        x = step(x)
        names = step.out_ch_names

    if rules.rejection and not rules.judges_windows:
        _, cause = beyond_limits(x[None], names, rules.rejection)
        if cause:
            return RejectionResult(cause)
    if windows is None:
        return RejectionResult()

    parts = windows(x)
    is_left_out = np.zeros(len(parts), bool)
    cause = ""
    if rules.rejection and rules.judges_windows:
        is_left_out, cause = beyond_limits(parts, names, rules.rejection)
    if damage is not None:
        starts, seconds = windows.spans(len(parts))
        is_broken = damage.touches(cropped_seconds + starts, seconds)
        is_left_out |= is_broken
        if is_broken.any():
            cause = f"{BREAK} ({damage.cause})"
    return RejectionResult(cause, None if rules.whole_trials else ~is_left_out)
