"""Importing torchaudio on use, since it does not load beside every build of torch."""

from types import ModuleType

import torch

from torcheeg_feats._base.errors import InputError


def import_torchaudio() -> ModuleType:
    """Return `torchaudio.functional`, or explain how to repair the installation."""
    try:
        import torchaudio.functional
    except (ImportError, OSError, RuntimeError) as error:
        raise InputError(
            f"resampling and causal filters need torchaudio, which does not import beside torch "
            f"{torch.__version__} ({str(error).splitlines()[0]}). Install both from the same "
            "index, as in: pip install --force-reinstall torch torchaudio"
        ) from None
    return torchaudio.functional
