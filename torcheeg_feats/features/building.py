"""Turning an extractor's arguments into its preprocessing steps and families."""

from collections.abc import Mapping, Sequence
from typing import Any

from torch import nn

from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.options import match_name

from ._core.family import Family, build_family, families
from .preprocessing import SlidingWindows, Step, build_step
from .presets import PRESETS

FamilySpec = str | Mapping[str, Any] | Family
StepSpec = str | Mapping[str, Any] | Step


def _listed(specs: Any) -> list[Any]:
    return [specs] if isinstance(specs, str | Mapping | nn.Module) else list(specs)


def _refuse_preset_options(spec: Mapping[str, Any]) -> None:
    for name in spec:
        if name in PRESETS and name not in families():
            raise InputError(
                f"the preset '{name}' takes no options. List its families, each with its own."
            )


def with_presets_expanded(features: Any, preprocess: Any) -> tuple[list[Any], list[Any]]:
    """Replace each preset by its families and steps. Its steps follow the user's, but precede windows."""
    specs: list[Any] = []
    steps = _listed(preprocess)
    ends_in_windows = bool(steps) and (
        isinstance(steps[-1], SlidingWindows)
        or (isinstance(steps[-1], Mapping) and "windows" in steps[-1])
    )
    for spec in _listed(features):
        if isinstance(spec, str):
            spec = match_name("feature family or preset", spec, [*families(), *PRESETS])
        if isinstance(spec, Mapping):
            _refuse_preset_options(spec)
        if isinstance(spec, str) and spec in PRESETS:
            specs += PRESETS[spec].features
            at = len(steps) - ends_in_windows
            steps[at:at] = PRESETS[spec].preprocess
        else:
            specs.append(spec)
    return specs, steps


def check_compilable(steps: Sequence[Step], built: Sequence[Family]) -> None:
    """Refuse `compiled` for the modules that `torch.compile` cannot handle."""
    if any(isinstance(m, Family) and m.name == "hilbert_huang" for f in built for m in f.modules()):
        reason = "hilbert_huang would unroll into tens of thousands of operations"
    elif any(step.options().get("causal") for step in steps):
        reason = "torchaudio's causal filters cannot be compiled"
    else:
        return
    raise InputError(f"{reason}: leave `compiled` off.")


def build_modules(
    features: Any, preprocess: Any, sfreq: float, ch_names: tuple[str, ...]
) -> tuple[list[Step], list[Family]]:
    """Build the steps, and then the families for the rate and channels that the steps leave."""
    specs, step_specs = with_presets_expanded(features, preprocess)
    if not specs:
        raise InputError("give at least one feature family, as in ['hjorth'].")
    steps: list[Step] = []
    for spec in step_specs:
        if steps and isinstance(steps[-1], SlidingWindows):
            raise InputError("'windows' must be the last preprocessing step.")
        steps.append(build_step(spec, sfreq, ch_names))
        sfreq, ch_names = steps[-1].out_sfreq, steps[-1].out_ch_names
    return steps, [build_family(spec, sfreq, ch_names) for spec in specs]
