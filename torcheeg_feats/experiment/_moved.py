"""Names that belong to `torcheeg_feats.testing`, and that programs also import from here."""

from torcheeg_feats.testing import reference_features, relative_errors

__all__ = ["reference_features", "relative_errors"]
