"""Sifting by tensor operations, and the rules that the kernels follow too.

A sift subtracts the mean of two cubic splines, one through the maxima and one through the
minima. A plateau counts once, at its middle. Past each end, Rilling's mirroring adds up to two
knots per envelope:

- if the end sample reaches the level of the second extremum, it counts as an extremum itself,
  and the mirror stands at the end;
- otherwise the mirror stands at the first extremum, unless the envelopes would then stop short
  of the end, in which case it stands at the end.
"""

import torch
from torch import Tensor

from torcheeg_feats.kernels.cpu import sifting as rules

from ._runtime.kernel_choice import holds_plain_values
from .splines import cubic_spline

_SIFTS_BETWEEN_CHECKS = 8


def _extrema(x: Tensor) -> tuple[Tensor, Tensor]:
    """Each row's turning points in order, padded with 0, and how many there are `(row, 1)`."""
    n = x.shape[-1]
    steps, times = x.diff(), torch.arange(n - 1, dtype=torch.int32, device=x.device)
    # The time and the direction of the latest step that moved, in one number.
    moved = (2 * times + (steps > 0)).masked_fill_(steps == 0, -1)
    before = moved.cummax(-1).values[:, :-1]
    turns = (before >= 0) & (moved[:, 1:] >= 0) & ((before ^ moved[:, 1:]) & 1).bool()
    twice = (before >> 1) + 1 + times[1:]
    middle = (twice >> 1) + (twice & (twice >> 1) & 1)  # halves round to even
    rank = turns.cumsum(-1)
    count = rank[:, -1:].clone()
    # A GPU works on the most there could be, rather than wait for the true number.
    room = max(int(count.max()), 5) if x.device.type == "cpu" and holds_plain_values(x) else n + 2
    return middle.new_zeros(len(x), room + 1).scatter_(-1, rank * turns, middle)[
        :, 1:
    ].long(), count


def _mirrored(
    x: Tensor, inward: Tensor, count: Tensor, end: int, envelope: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """Mirror two knots per envelope past one end. Return their positions, samples and count.

    `inward` holds the five extrema nearest that end; envelope 0 runs through the first.
    """
    first = inward[:, :1]
    at_first, at_second = x.gather(-1, first), x.gather(-1, inward[:, 1:2])
    end_is_extremum = (x[:, end, None] - at_second) * (at_first - at_second).sign() <= 0
    nearer = inward.gather(-1, count.clamp(max=5) - 2)
    about_first = ~end_is_extremum & ((nearer - first).abs() >= (end - first).abs())
    start = torch.where(
        end_is_extremum, -envelope, torch.where(about_first, 2 - envelope, envelope)
    )
    sources = torch.stack([start, start + 2], -1)
    samples = torch.nn.functional.pad(inward, (1, 0), value=end).gather(-1, sources.flatten(1) + 1)
    positions = 2 * first.masked_fill(~about_first, end) - samples
    return (
        positions.view_as(sources),
        samples.view_as(sources),
        (sources < count[..., None]).sum(-1, keepdim=True),
    )


def _envelopes(x: Tensor) -> tuple[Tensor, Tensor]:
    """The two envelopes `(row, 2, time)`, and which rows `(row, 1)` have the extrema for them."""
    n, fixed = x.shape[-1], x.detach()
    extrema, count = _extrema(fixed)
    has_enough = count >= 3
    # The other rows get made-up extrema, which keeps their splines and gradients finite.
    extrema = torch.where(
        has_enough, extrema, torch.arange(1, extrema.shape[1] + 1, device=x.device).clamp(max=3)
    )
    count = count.clamp(min=3)
    envelope, five = torch.arange(2, device=x.device), torch.arange(5, device=x.device)
    left, left_samples, n_left = _mirrored(fixed, extrema[:, :5], count, 0, envelope)
    from_right = extrema.gather(-1, (count - 1 - five).clamp(min=0))
    right, right_samples, n_right = _mirrored(
        fixed, from_right, count, n - 1, (count - 1 - envelope) % 2
    )

    own = torch.nn.functional.pad(extrema, (0, extrema.shape[1] % 2)).unflatten(1, (-1, 2)).mT
    n_own, room = ((count + 1 - envelope) // 2).unsqueeze(-1), own.shape[-1]
    n_knots, knot = n_left + n_own + n_right, torch.arange(room + 4, device=x.device)
    used = torch.minimum(knot, n_knots - 1)
    slot = used + 2 - n_left + (used >= n_left + n_own) * (room - n_own)
    at = torch.cat([left.flip(-1), own, right], -1).gather(-1, slot) + (knot - used)
    samples = torch.cat([left_samples.flip(-1), own, right_samples], -1).gather(-1, slot)
    return cubic_spline(at, x.gather(-1, samples.flatten(1)).view_as(at), n_knots, n), has_enough


def _meets_rilling(envelopes: Tensor) -> Tensor:
    one, other = envelopes.detach().unbind(1)
    mean, amplitude = (one + other).abs(), (one - other).abs()
    n_over = (mean > rules.RILLING_LOW * amplitude).sum(-1, keepdim=True)
    is_ever_large = (mean > rules.RILLING_HIGH * amplitude).any(-1, keepdim=True)
    return ~is_ever_large & (n_over <= int(rules.RILLING_SHARE * one.shape[-1]))


def _range(x: Tensor) -> Tensor:
    return x.detach().amax(-1, keepdim=True) - x.detach().amin(-1, keepdim=True)


def sift_by_tensors(x: Tensor, n_modes: int, sifts: int, rilling: bool) -> Tensor:
    """Decompose finite signals `(row, time)` into modes `(row, mode, time)`."""
    least = rules.NEGLIGIBLE_RESIDUE * _range(x)
    residue, goes_on, modes = x, torch.ones_like(least, dtype=torch.bool), []
    for _ in range(n_modes):
        goes_on = goes_on & (_range(residue) > least)
        mode, is_sifting = residue, goes_on
        for sift in range(1, sifts + 1):
            envelopes, has_enough = _envelopes(mode)
            goes_on = goes_on & (has_enough | ~is_sifting)
            is_sifting = is_sifting & has_enough
            if rilling:
                is_sifting = is_sifting & ~_meets_rilling(envelopes)
            mode = torch.addcmul(
                mode, envelopes[:, 0] + envelopes[:, 1], is_sifting.to(x.dtype), value=-0.5
            )
            if (
                rilling
                and sift % _SIFTS_BETWEEN_CHECKS == 0
                and holds_plain_values(x)
                and not is_sifting.any()
            ):
                break
        modes.append(mode.masked_fill(~goes_on, 0))
        residue = residue - modes[-1]
    return torch.stack(modes, 1)
