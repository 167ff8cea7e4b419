"""Running an extractor's steps and families on one chunk of trials, and the memory that takes."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from torcheeg_feats.functional._runtime.chunks import Workspace, chunk_length
from torcheeg_feats.functional._runtime.signal import Signal

from ._core.family import Family
from .preprocessing import STEP_WORKSPACE, Step, windows_of


def joint_workspace(families: Sequence[Family]) -> Workspace:
    """Estimate the working memory of several families.

    They run one after another, and each leaves only its shared intermediates behind.
    """
    needs = [family.workspace() for family in families]
    peak = max(needs) + (sum(needs) - max(needs)) / 4
    needs = [family._gpu_workspace() for family in families]
    on_gpu = max(needs) + (sum(needs) - max(needs)) / 16
    return Workspace(peak, max(family.WORKSPACE for family in families), on_gpu)


def steps_workspace(steps: Sequence[Step]) -> Workspace:
    """Estimate the working memory of preprocessing, where each step keeps a float64 result."""
    return STEP_WORKSPACE._replace(peak=STEP_WORKSPACE.peak + 2 * len(steps))


def learning_families(
    families: Sequence[Family], names: Sequence[str]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the positions of the families with parameters, and where each named column is found.

    The places count through all the named columns, and on through those of these families.
    """
    learning = tuple(i for i, family in enumerate(families) if list(family.parameters()))
    fresh = [column.name for i in learning for column in families[i].layout()]
    place = {name: position for position, name in enumerate([*names, *fresh])}
    return learning, tuple(place[name] for name in names)


def chunk_function(
    steps: Sequence[Step],
    families: Sequence[Family],
    of_family: Callable[[Family, Signal], Tensor],
    workspace: Workspace,
) -> Callable[[Signal], Tensor]:
    """Make the function that preprocesses a chunk and concatenates `of_family` for each family."""

    windows = windows_of(steps)
    for family in families:
        family.require_windows(windows is not None)
    modules = [module for family in families for module in family.modules()]
    shares_baseline = any(m.computes_with_baseline for m in modules if isinstance(m, Family))

    def by_family(signal: Signal) -> list[Tensor]:
        return [of_family(family, signal).to(signal.samples.device) for family in families]

    def side_by_side(signal: Signal) -> Tensor:
        pairs = zip(families, by_family(signal), strict=True)
        return torch.cat([family.less_baseline(values, signal) for family, values in pairs], -1)

    def after_steps(signal: Signal) -> Tensor:
        for step in steps:
            if step is not windows:
                signal = step.change(signal)
        baseline = signal.baseline
        if windows is not None:
            if not shares_baseline:  # or else each window would get a copy of it
                signal = signal.holding(signal.samples)
            signal = windows.change(signal)

        # Windows multiply the batch, so the result of the steps is cut into chunks again.
        *batch, n_channels, n_times = signal.samples.shape
        signal = signal.mapped("trials", lambda y: y.flatten(0, -3))
        trial_bytes = n_channels * n_times * signal.dtype.itemsize
        device = signal.samples.device
        need = workspace.of(signal.samples, device)
        length = chunk_length(trial_bytes, need, device, signal.memory_budget)

        blocks = []
        for family, *chunks in zip(families, *map(by_family, signal.split(length)), strict=True):
            values = (chunks[0] if len(chunks) == 1 else torch.cat(chunks)).unflatten(0, batch)
            if family.subtracts_baseline:
                before = family.baseline_values(baseline, n_times)
                values = values - (before if windows is None else before[:, None])
            blocks.append(family.over_windows(values) if family.smooths_windows else values)
        return torch.cat(blocks, -1)

    return after_steps if steps else side_by_side
