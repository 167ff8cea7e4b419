"""Differentiable selectors: modules that multiply each column by a learned gate."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from torcheeg_feats._base.errors import InputError, check_choices

from .base import check_whole_number

GROUPINGS = ("channel", "band", "family")
Columns: TypeAlias = pd.DataFrame | Sequence[str] | int


def _as_column_table(columns: Columns) -> pd.DataFrame:
    if isinstance(columns, pd.DataFrame):
        return columns.reset_index(drop=True)
    return pd.DataFrame(
        {"name": [f"x{i}" for i in range(columns)] if isinstance(columns, int) else columns}
    )


def _group_keys(columns: pd.DataFrame, group_by: str | Sequence[str] | None) -> pd.DataFrame:
    """Return each column's group, and the second electrode's group for a pair (else NaN)."""
    if group_by is None:
        return pd.DataFrame({"first": columns["name"], "second": None})
    if not isinstance(group_by, str):
        if len(group_by) != len(columns):
            raise InputError(f"group_by must name a group for each of the {len(columns)} columns.")
        return pd.DataFrame({"first": [str(group) for group in group_by], "second": None})
    check_choices("grouping", [group_by], GROUPINGS)
    if group_by not in columns:
        raise InputError(
            f"grouping by {group_by} needs the table `extractor.columns`, not just names."
        )
    lacking = "broadband" if group_by == "band" else "all channels"
    second = columns.get("channel2") if group_by == "channel" else None
    return pd.DataFrame({"first": columns[group_by].fillna(lacking), "second": second})


class Gate(nn.Module):
    """The base of the gates, which multiply each column of `(..., column)` by a learned factor.

    The factors are noisy in training, and fixed in evaluation.

    Args:
        columns: `extractor.columns`, a list of names, or their number.
        group_by: `channel`, `band`, `family`, or a group name per column. A group shares one
            gate, and the column of a pair passes only if both of its electrodes do.

    Attributes:
        groups: The name of each gate.

    Example:
        >>> gate = StochasticGates(["a", "b"])
        >>> isinstance(gate, Gate), gate.importance().index.tolist()
        (True, ['a', 'b'])
    """

    # A parameter value that leaves a gate clearly open; its negative leaves it mostly shut.
    _OPEN: float
    temperature = 1.0

    def __init__(self, columns: Columns, *, group_by: str | Sequence[str] | None = None) -> None:
        super().__init__()
        table = _as_column_table(columns)
        self.names: list[str] = table["name"].tolist()
        codes, groups = pd.factorize(_group_keys(table, group_by).to_numpy(object).ravel())
        self.groups: list[str] = groups.tolist()
        members = torch.from_numpy(np.where(codes < 0, len(groups), codes).reshape(-1, 2).T.copy())
        self._is_grouped = group_by is not None
        self.register_buffer("_members", members, persistent=False)
        self.logits = nn.Parameter(torch.zeros(len(groups)))

    def sample(self, shape: tuple[int, ...]) -> Tensor:
        """Draw noisy gates, with a last axis of groups after the leading `shape`."""
        return self._with_noise(self._noise(shape, self.logits), self.temperature)

    def _noise(
        self, shape: tuple[int, ...], like: Tensor, generator: torch.Generator | None = None
    ) -> Tensor:
        """Draw the noise of `sample`, with the device and type of `like`."""
        raise NotImplementedError

    def _with_noise(self, noise: Tensor, temperature: Tensor | float) -> Tensor:
        raise NotImplementedError

    def _temperature_at(self, progress: Any) -> Any:
        """The temperature at some points of training, each from 0 to 1."""
        return self.temperature

    def settled(self) -> Tensor:
        """The gates `(group,)` of evaluation; 0 for one that is shut."""
        raise NotImplementedError

    def openness(self) -> Tensor:
        """Per group, from 0 to 1, how likely its gate is to be open."""
        raise NotImplementedError

    def penalty(self) -> Tensor:
        """The expected share of open gates. Add a multiple of it to the loss."""
        return self.openness().mean()

    def anneal(self, progress: float) -> None:
        """Tell the gate the `progress` of training, from 0 to 1."""

    def _per_column(self, per_group: Tensor) -> Tensor:
        if not self._is_grouped:
            return per_group
        padded, (first, second) = (
            nn.functional.pad(per_group, (0, 1), value=1),
            self.get_buffer("_members"),
        )
        return padded.index_select(-1, first) * padded.index_select(-1, second)

    def forward(self, x: Tensor) -> Tensor:
        """Multiply each column of `x`, of the shape `(..., column)`, by its gate."""
        if x.shape[-1] != len(self.names):
            raise InputError(f"this gate has {len(self.names)} columns, but got {x.shape[-1]}.")
        return x * self._per_column(self.sample(x.shape[:-1]) if self.training else self.settled())

    def passing(self) -> Tensor:
        """Per column, the factor that it is multiplied by in evaluation."""
        return self._per_column(self.settled()).detach()

    def importance(self) -> pd.Series:
        """Per column name, from 0 to 1, how likely it is to pass."""
        return pd.Series(self._per_column(self.openness()).detach().cpu().numpy(), self.names)

    def group_importance(self) -> pd.Series:
        """As `importance`, per gate."""
        return pd.Series(self.openness().detach().cpu().numpy(), self.groups)

    def column_logits(self) -> Tensor:
        """Per column, the lower of its gates' parameters: an order that does not saturate."""
        padded = nn.functional.pad(self.logits.detach(), (0, 1), value=math.inf)
        return padded[self.get_buffer("_members")].amin(0)

    def chosen(self) -> list[str]:
        """The names of the columns that pass in evaluation, the most important first."""
        passes = (self.passing() > 0).tolist()
        order = self.column_logits().argsort(descending=True, stable=True).tolist()
        return [self.names[i] for i in order if passes[i]]

    def warm_start(self, ranking: Any) -> None:
        """Start with the gates of some columns open, the first the widest, and the rest half open.

        `ranking` is a fitted filter selector, or column indices or names, best first.
        """
        ranked = list(getattr(ranking, "selected_", ranking))
        if ranked and isinstance(ranked[0], str):
            check_choices("column", ranked, self.names)
            ranked = [self.names.index(name) for name in ranked]
        members = self.get_buffer("_members")[:, ranked].T.flatten().tolist()
        groups = [group for group in dict.fromkeys(members) if group < len(self.groups)]
        with torch.no_grad():
            self.logits.fill_(-self._OPEN / 2)
            self.logits[groups] = torch.linspace(self._OPEN, self._OPEN / 2, len(groups)).to(
                self.logits
            )


class StochasticGates(Gate):
    """Gate each column by Gaussian noise about a learned mean, clipped to run from 0 to 1.

    Add a multiple of its `penalty()` to the loss, so that useless gates shut.

    Args:
        columns: `extractor.columns`, a list of names, or their number.
        group_by: `channel`, `band`, `family`, or a group name for each column. A group shares one
            gate.

    Example:
        >>> StochasticGates(6)(torch.randn(5, 6)).shape
        torch.Size([5, 6])

    References:
        Yamada et al. (2020), Proceedings of the International Conference on Machine Learning.
    """

    SIGMA = 0.5
    _OPEN = 0.5

    def _noise(
        self, shape: tuple[int, ...], like: Tensor, generator: torch.Generator | None = None
    ) -> Tensor:
        return like.new_empty(*shape, len(self.groups)).normal_(0, self.SIGMA, generator=generator)

    def _with_noise(self, noise: Tensor, temperature: Tensor | float) -> Tensor:
        return (self.logits + 0.5 + noise).clamp(0, 1)

    def settled(self) -> Tensor:
        return (self.logits + 0.5).clamp(0, 1)

    def openness(self) -> Tensor:
        return torch.special.ndtr((self.logits + 0.5) / self.SIGMA)


class HardConcreteGates(Gate):
    """Gate each column by a stretched and clipped concrete distribution, for an L0 penalty.

    Add a multiple of its `penalty()` to the loss, so that useless gates shut.

    Args:
        columns: `extractor.columns`, a list of names, or their number.
        group_by: `channel`, `band`, `family`, or a group name for each column. A group shares one
            gate.

    Example:
        >>> HardConcreteGates(6)(torch.randn(5, 6)).shape
        torch.Size([5, 6])

    References:
        Louizos, Welling and Kingma (2018), International Conference on Learning Representations.
    """

    BETA, LOW, HIGH = 2 / 3, -0.1, 1.1
    _OPEN = 2.0

    def _stretched(self, logits: Tensor) -> Tensor:
        return (logits.sigmoid() * (self.HIGH - self.LOW) + self.LOW).clamp(0, 1)

    def _noise(
        self, shape: tuple[int, ...], like: Tensor, generator: torch.Generator | None = None
    ) -> Tensor:
        uniform = like.new_empty(*shape, len(self.groups)).uniform_(generator=generator)
        return uniform.logit(eps=1e-6)

    def _with_noise(self, noise: Tensor, temperature: Tensor | float) -> Tensor:
        return self._stretched((self.logits + noise) / self.BETA)

    def settled(self) -> Tensor:
        return self._stretched(self.logits)

    def openness(self) -> Tensor:
        return (self.logits - self.BETA * math.log(-self.LOW / self.HIGH)).sigmoid()


class ConcreteTopK(Gate):
    """Exactly `k` distinct columns, or groups: a concrete relaxation of drawing without replacement.

    In training, each gate is a sigmoid of how far its noisy parameter lies above the k-th. The
    temperature falls with `anneal`. It needs no penalty.

    Args:
        columns: `extractor.columns`, a list of names, or their number.
        group_by: `channel`, `band`, `family`, or a group name for each column. A group shares one
            gate.
        k: How many gates stay open.

    Example:
        >>> int(ConcreteTopK(6, k=2).eval()(torch.ones(6)).sum())
        2

    References:
        Xie and Ermon (2019), Proceedings of IJCAI.
    """

    FIRST_TEMPERATURE, LAST_TEMPERATURE = 5.0, 0.3
    _OPEN = 2.0

    def __init__(
        self, columns: Columns, *, k: int, group_by: str | Sequence[str] | None = None
    ) -> None:
        super().__init__(columns, group_by=group_by)
        check_whole_number("k", k, 1)
        self.k, self.temperature = min(k, len(self.groups)), self.FIRST_TEMPERATURE

    def _temperature_at(self, progress: Any) -> Any:
        fall = self.LAST_TEMPERATURE / self.FIRST_TEMPERATURE
        return self.FIRST_TEMPERATURE * fall ** np.minimum(progress, 1)

    def anneal(self, progress: float) -> None:
        self.temperature = float(self._temperature_at(progress))

    def _above_the_kth(self, scores: Tensor) -> Tensor:
        if self.k == len(self.groups):
            return scores + math.inf
        return scores - scores.topk(self.k + 1).values[..., -2:].mean(-1, keepdim=True)

    def _noise(
        self, shape: tuple[int, ...], like: Tensor, generator: torch.Generator | None = None
    ) -> Tensor:
        exponential = like.new_empty(*shape, len(self.groups)).exponential_(generator=generator)
        return -exponential.clamp_min(1e-9).log()  # Gumbel noise

    def _with_noise(self, noise: Tensor, temperature: Tensor | float) -> Tensor:
        return (self._above_the_kth(self.logits + noise) / temperature).sigmoid()

    def settled(self) -> Tensor:
        best = self.logits.argsort(descending=True, stable=True)[: self.k]
        return torch.zeros_like(self.logits).scatter(0, best, 1)

    def openness(self) -> Tensor:
        return self._above_the_kth(self.logits).sigmoid()

    def penalty(self) -> Tensor:
        return self.logits.new_zeros(())


GATES: dict[str, type[Gate]] = {
    "stochastic": StochasticGates,
    "hard_concrete": HardConcreteGates,
    "top_k": ConcreteTopK,
}
# Each kind's parameter lives on a scale of its own, and so needs a learning rate of its own.
LEARNING_RATES = {"stochastic": 0.02, "hard_concrete": 0.1, "top_k": 0.1}


def build_gate(kind: str, columns: Columns, *, group_by: Any = None, k: int | None = None) -> Gate:
    """A gate by the name of its kind. Only `top_k` takes a `k`."""
    check_choices("gate", [kind], GATES)
    if kind != "top_k":
        return GATES[kind](columns, group_by=group_by)
    if k is None:
        raise InputError("the top_k gate needs k: how many columns or groups to keep.")
    return ConcreteTopK(columns, k=k, group_by=group_by)
