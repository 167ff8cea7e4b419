"""The settings that decide which trials and windows become rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.features import FeatureExtractor, SlidingWindows
from torcheeg_feats.features.preprocessing import Step, windows_of

from .limits import Rejection


@dataclass(frozen=True, kw_only=True)
class RowRules:
    """How trials become rows, for a run, a feature table, a prediction and a training loop alike.

    Attributes:
        sfreq, ch_names: Of the trials.
        steps: The preprocessing. Its last step may cut the trials into windows.
        rejection: The limits beyond which a trial or window is left out.
        drop_bad_trials: Leave out trials that are flat or not finite, instead of refusing them.
        whole_trials: No single window can be left out, as when trials are averaged.
        smooths_windows: A feature spreads each window over its neighbours.
        with_baselines: Read and check the signal from before each stimulus too.
        needs_baselines: A feature subtracts that signal's value, so it must be there and not flat.
    """

    sfreq: float
    ch_names: Sequence[str]
    steps: Sequence[Step] = ()
    rejection: Rejection | None = None
    drop_bad_trials: bool = False
    whole_trials: bool = False
    smooths_windows: bool = False
    with_baselines: bool = False
    needs_baselines: bool = False

    @classmethod
    def of(
        cls,
        extractor: FeatureExtractor,
        rejection: Rejection | None,
        *,
        drop_bad_trials: bool = False,
        whole_trials: bool = False,
    ) -> Self:
        """The rules for the rows of an extractor."""
        return cls(
            sfreq=float(extractor.sfreq),
            ch_names=extractor.settings()["ch_names"],
            steps=extractor.steps,
            rejection=rejection,
            drop_bad_trials=drop_bad_trials,
            whole_trials=whole_trials,
            with_baselines=True,
            needs_baselines=extractor._needs_baseline,
            smooths_windows=any(family.smooths_windows for family in extractor.families),
        )

    def for_baselines(self, are_needed: bool) -> Self:
        """The rules for a model that needs the baselines, or that leaves them unread."""
        return replace(self, with_baselines=are_needed, needs_baselines=are_needed)

    def check(self) -> None:
        """Refuse to reject windows where there are none to leave out."""
        if self.rejection is None or self.rejection.per != "window":
            return
        if self.windows is None:
            raise InputError(
                "reject: per is window, but there are no windows. Set `window`, or per: trial."
            )
        if self.whole_trials:
            raise InputError("reject: average_trials needs whole trials, so set per: trial.")

    @property
    def windows(self) -> SlidingWindows | None:
        """The step that cuts trials into windows, if there is one."""
        return windows_of(self.steps)

    @property
    def judges_windows(self) -> bool:
        """Whether the limits apply to each window, and not to each trial."""
        if self.windows is None or self.whole_trials:
            return False
        return self.rejection is None or self.rejection.per != "trial"
