"""Checking a batch of trials, and feeding it to the families chunk by chunk."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.functional._runtime.chunks import Workspace, chunk_length, concatenate_chunks
from torcheeg_feats.functional._runtime.devices import (
    MIB,
    automatic_budget,
    converted,
    for_float64,
    is_out_of_memory,
)
from torcheeg_feats.functional._runtime.kernel_choice import use_kernel
from torcheeg_feats.functional._runtime.signal import Signal, as_float_tensor, without_autocast
from torcheeg_feats.functional._runtime.tracing import with_fixed_shape

from .mne_input import mne_to_array


def as_trials(x: Any, ch_names: Sequence[str], what: str = "signals") -> Tensor:
    """Convert `x` to a float tensor `(..., channel, time)`, and check its number of channels."""
    x = with_fixed_shape(as_float_tensor(x))
    n = len(ch_names)
    if x.ndim >= 2 and x.shape[-2] == n:
        return x
    problem = f"{what} must have the shape (..., {n} channels, time), not {tuple(x.shape)}."
    if x.ndim >= 2 and n in x.shape:
        axis = -1 if x.shape[-1] == n else list(x.shape).index(n)
        raise InputError(f"{problem} The axes look swapped: pass x.swapaxes({axis}, -2).")
    raise InputError(f"{problem} Give one name per channel in ch_names.")


def _refuse_non_finite(trials: Tensor, ch_names: Sequence[str], what: str) -> None:
    if trials.device.type != "cpu":
        return
    for trial, channel, sample in np.argwhere(~np.isfinite(trials.detach().numpy()))[:1]:
        raise InputError(
            f"{what}: trial {trial}, channel {ch_names[channel]} has a NaN or infinite value at "
            f"sample {sample}. Repair or drop that trial or channel."
        )


def _chunk(
    extract: Callable[[Signal], Tensor],
    x: Tensor,
    baseline: Tensor | None,
    budget: int,
    onset: float | None,
) -> Tensor:
    before = None if baseline is None else Signal(baseline)
    return extract(Signal(x, baseline=before, memory_budget=budget, onset=onset)).to(x.device)


def _compiled_chunk(*arguments: Any) -> Tensor:
    compiled = torch.compile(_chunk, fullgraph=True, dynamic=False)
    # Every extractor and every shape of chunk is one more graph of this one function.
    with torch._dynamo.config.patch(cache_size_limit=256):
        return compiled(*arguments)


def extract_in_chunks(
    extract: Callable[[Signal], Tensor],
    x: Any,
    baseline: Any,
    onset: float | None,
    *,
    sfreq: float,
    ch_names: Sequence[str],
    device: torch.device,
    workspace: Workspace,
    memory_budget: int | None = None,
    compiled: bool = False,
) -> Tensor:
    """Apply `extract` to signals `(trial, channel, time)`, keeping the batch shape of `x`.

    Data on the CPU is moved to `device` one chunk at a time, unless it is float64 and the device has
    none. When the device runs out of memory, the chunk is halved.
    """
    x, own_onset = mne_to_array(x, sfreq, ch_names)
    x, onset = as_trials(x, ch_names), own_onset if onset is None else float(onset)
    if x.numel() == 0:
        raise InputError(f"the signals are empty: their shape is {tuple(x.shape)}.")
    device = device if x.device.type == "cpu" else x.device
    device = for_float64(device) if x.dtype == torch.float64 else device
    budget = memory_budget or automatic_budget(device)
    trials = x.reshape(-1, *x.shape[-2:])
    if baseline is not None:
        baseline = as_trials(mne_to_array(baseline, sfreq, ch_names)[0], ch_names, "the baseline")
        if baseline.shape[:-1] != x.shape[:-1]:
            raise InputError("the baseline must have the signals' shape in every axis but time.")
        baseline = baseline.reshape(-1, *baseline.shape[-2:])

    def extract_rows(rows: slice) -> Tensor:
        chunk = trials[rows].to(device)
        before = None if baseline is None else converted(baseline[rows], chunk)
        run = _compiled_chunk if compiled and not torch.compiler.is_compiling() else _chunk
        return run(extract, chunk, before, budget, onset)

    def parts(length: int) -> Iterator[Tensor]:
        nonlocal budget
        start = 0
        while start < len(trials):
            try:
                part = extract_rows(slice(start, start + length))
            except RuntimeError as error:
                if not is_out_of_memory(error):
                    raise
                if length == 1 and budget <= MIB:
                    raise InputError(
                        f"one trial does not fit in the memory of {device}. Cut the trials into "
                        "windows, or use the CPU."
                    ) from error
                part = None
            if part is None:  # outside `except`, so that the failed chunk's tensors are freed
                length = max(min(length, len(trials) - start) // 2, 1)
                budget = max(budget // 2, MIB)
            else:
                start += length
                yield part

    trial_bytes = trials.shape[1] * trials.shape[2] * trials.element_size()
    length = chunk_length(trial_bytes, workspace.of(x, device), device, budget)
    with without_autocast(device):
        out = concatenate_chunks(parts(length), len(trials))
    # A NaN always shows in the features. It is looked for only where that costs no device sync.
    if use_kernel(out) and not np.isfinite(out.detach().numpy()).all():
        _refuse_non_finite(trials, ch_names, "signals")
        if baseline is not None:
            _refuse_non_finite(baseline, ch_names, "the baseline")
    return out.reshape(x.shape[:-2] + out.shape[1:])
