"""Finding the trials and windows that hold an artefact, a break or a bad span."""

from typing import NamedTuple

import numpy as np
import torch

from torcheeg_feats.data.subject import Damage
from torcheeg_feats.experiment.config.schema import Rejection
from torcheeg_feats.features.preprocessing import Crop

from .row_rules import RowRules

BREAK = "a break or bad span"


class RejectionResult(NamedTuple):
    """What is left out of one trial."""

    cause: str = ""  # of the first thing that is left out
    is_kept: np.ndarray | None = None  # per window; None if the trial stays or goes whole

    @property
    def drops_trial(self) -> bool:
        """Whether nothing of the trial is left."""
        return bool(self.cause) and (self.is_kept is None or not self.is_kept.any())


def _beyond_limits(
    x: torch.Tensor, names: tuple[str, ...], limits: Rejection
) -> tuple[np.ndarray, str]:
    """Whether each of `(part, channel, time)` is beyond a limit, and why the first such one is."""
    ranges = (x.amax(-1) - x.amin(-1)).cpu().numpy()
    is_high, is_flat = ranges > (limits.peak_to_peak or np.inf), ranges < (limits.flat or 0)
    for part, channel in np.argwhere(is_high | is_flat)[:1]:
        limit = "above reject.peak_to_peak" if is_high[part, channel] else "below reject.flat"
        cause = f"channel {names[channel]} spans {ranges[part, channel]:.3g} microvolts, {limit}"
        return np.asarray((is_high | is_flat).any(1)), cause
    return np.zeros(len(x), bool), ""


def judge(trial: np.ndarray, damage: Damage | None, rules: RowRules) -> RejectionResult:
    """Judge a trial as the features will see it: after the preprocessing."""
    windows = rules.windows
    rejection = rules.rejection
    per_window = rules.judges_windows
    names = tuple(rules.ch_names)
    x, cropped = torch.from_numpy(np.array(trial, float)), 0.0
    with torch.no_grad():
        for step in rules.steps[: -1 if windows else None]:
            cropped += step.samples(x.shape[-1])[0] / step.sfreq if isinstance(step, Crop) else 0
            x, names = step(x), step.out_ch_names
        if rejection and not per_window and (cause := _beyond_limits(x[None], names, rejection)[1]):
            return RejectionResult(cause)
        if windows is None:
            return RejectionResult()
        parts = windows(x)
    is_out, cause = np.zeros(len(parts), bool), ""
    if rejection and per_window:
        is_out, cause = _beyond_limits(parts, names, rejection)
    if damage is not None:
        starts, seconds = windows.spans(len(parts))
        is_broken = damage.touches(cropped + starts, seconds)
        is_out, cause = (
            is_out | is_broken,
            f"{BREAK} ({damage.cause})" if is_broken.any() else cause,
        )
    return RejectionResult(cause, None if rules.whole_trials else ~is_out)
