"""What a worker is given to extract one subject."""

from dataclasses import dataclass

from torcheeg_feats._rows.limits import Rejection
from torcheeg_feats._rows.rules import RowRules
from torcheeg_feats.data.subject import SubjectSource
from torcheeg_feats.experiment.execution.cache import NO_CACHE, Cache
from torcheeg_feats.features import FeatureExtractor

from .averaging import Averaging


@dataclass(frozen=True)
class ExtractionJob:
    """All that a worker needs to compute one subject's features."""

    source: SubjectSource
    extractor: FeatureExtractor
    dtype: str = "float32"
    drop_bad_trials: bool = False
    cache: Cache = NO_CACHE
    averaging: Averaging | None = None
    keep_signals: bool = False
    list_trials: bool = False  # fill `used`, which takes a digest of every trial
    is_fitted: bool = False  # fitted families are ready, so compute their columns, not summaries
    onset: float | None = None  # for data that does not say where its stimulus lies
    rejection: Rejection | None = None

    @property
    def rules(self) -> RowRules:
        """Which of the subject's trials and windows become rows."""
        return RowRules.of(
            self.extractor,
            self.rejection,
            drop_bad_trials=self.drop_bad_trials,
            whole_trials=self.averaging is not None,
        )
