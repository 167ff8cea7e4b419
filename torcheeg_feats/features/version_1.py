"""Extractors that were stored in a model or checkpoint of format version 1."""

from torcheeg_feats._base.errors import warn_of

from .extractor import FeatureExtractor
from .families.hemispheres import Asymmetry
from .families.time_frequency import HilbertHuang


def restore_version_1(extractor: FeatureExtractor) -> None:
    """Restore the settings that a version 1 model was trained with, and warn of its known errors."""
    modules, texts = list(extractor.modules()), []
    for family in modules:
        if isinstance(family, HilbertHuang) and "frequency" in family.kinds:
            family.weighted = False
            texts.append(
                "its hilbert_huang frequency counts modes without energy like the others, and so "
                "is not the signal's. It gives the answers that it gave"
            )
    for family in modules:
        if texts and isinstance(family, Asymmetry):
            family.of = family.inner.spec()
    if (sfreq := extractor.families[0].sfreq) % 1:
        texts.append(
            f"at {sfreq:.10g} Hz its bands may have been off by one frequency bin. They are right "
            "now, so its answers may differ from those that it gave"
        )
    for text in dict.fromkeys(texts):
        warn_of(
            f"this model is from an earlier release: {text}. Train it again.",
            stacklevel=3,
        )
