"""A config's selectors: pruning, then a ranking with its grid of counts, then PCA."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.options import known_options, match_name, validate_fields
from torcheeg_feats.experiment.config.schema import Counts, Fraction
from torcheeg_feats.selection import MRMR, EffectSize, GateSelector, ReliefF
from torcheeg_feats.selection.base import Selector

RANKINGS: dict[str, Callable[..., Selector]] = {
    "mrmr": MRMR,
    "relieff": ReliefF,
    "cohen": partial(EffectSize, measure="cohen"),
    "wilks": partial(EffectSize, measure="wilks"),
    "roy": partial(EffectSize, measure="roy"),
    "stochastic_gates": partial(GateSelector, gate="stochastic"),
    "hard_concrete": partial(GateSelector, gate="hard_concrete"),
    "concrete_top_k": partial(GateSelector, gate="top_k"),
}
METHODS = {
    "none": "Every column.",
    "first_kinds": "The first k kinds in column order, such as HOC orders 1 to k.",
    "mrmr": "Minimum redundancy, maximum relevance.",
    "relieff": "ReliefF.",
    "cohen": "Cohen's f squared of each column.",
    "wilks": "Forward selection by Wilks' lambda.",
    "roy": "Forward selection by Roy's theta.",
    "stochastic_gates": "Stochastic gates, trained before a small network.",
    "hard_concrete": "Hard-concrete L0 gates, trained before a small network.",
    "concrete_top_k": "A concrete top-k gate, trained before a small network.",
}
# For the methods paragraph, as in "selected by ReliefF".
METHOD_WORDS = {
    "first_kinds": "taking their first k kinds",
    "mrmr": "minimum redundancy and maximum relevance",
    "relieff": "ReliefF",
    "cohen": "Cohen's f squared",
    "wilks": "forward selection on Wilks' lambda",
    "roy": "forward selection on Roy's theta",
    "stochastic_gates": "stochastic gates",
    "hard_concrete": "hard-concrete gates",
    "concrete_top_k": "a concrete top-k gate",
}


@dataclass(frozen=True, kw_only=True)
class ColumnReducer:
    """A config's selector: optional pruning, a ranking with its counts `k`, and an optional PCA."""

    method: str = "none"
    k: Counts | None = None
    prune: Fraction | None = None
    pca: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    options: tuple[tuple[str, Any], ...] = ()

    def __post_init__(self) -> None:
        validate_fields(self)
        if self.method == "none" and self.k is not None:
            raise InputError(
                f"k needs a method that ranks the columns: {', '.join(list(METHODS)[1:])}."
            )
        if self.method != "none" and self.k is None:
            raise InputError("give k: how many to keep, or a list of counts to choose from.")
        if self.method == "first_kinds" and self.prune is not None:
            raise InputError("first_kinds keeps whole kinds, so it cannot follow prune: drop one.")
        if self.pca is not None and self.pca > 1 and self.pca % 1:
            raise InputError(
                f"pca is a share of the variance below 1, or a whole count: {self.pca}."
            )
        if self.k is not None:
            object.__setattr__(self, "k", tuple(sorted(set(self.k))))
        if self.ranks:
            self.selector().check_options()

    @property
    def ranks(self) -> bool:
        """Whether the order of the columns is learned from labels."""
        return self.method in RANKINGS

    def selector(self) -> Selector:
        """Build the selector that `method` names."""
        return RANKINGS[self.method](**dict(self.options))


def build_reducer(entry: dict[str, Any]) -> ColumnReducer:
    """Build a reducer from a config's entry, which also holds the options of its method."""
    name = next((value for key, value in entry.items() if str(key).lower() == "method"), "none")
    method = match_name("method", name or "none", METHODS)
    parameters = inspect.signature(RANKINGS[method]).parameters if method in RANKINGS else {}
    shared = [field.name for field in fields(ColumnReducer) if field.name != "options"]
    extra = [
        name
        for name in parameters
        if name not in ("k", "device", "measure", "gate", "columns", "random_state")
    ]
    options: dict[str, Any] = known_options(entry, shared + extra, "key") | {"method": method}
    if options.get("pca") is True:
        options["pca"] = 0.95
    return ColumnReducer(
        **{key: value for key, value in options.items() if key in shared and value is not False},
        options=tuple((key, value) for key, value in options.items() if key in extra),
    )


def order_by_kind(columns: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Sort the columns by kind. Return that order, and the column count of the first 1, 2, ... kinds."""
    kinds = columns.groupby(["family", "kind"], sort=False).ngroup().to_numpy()
    return np.argsort(kinds, kind="stable"), np.bincount(kinds).cumsum()
