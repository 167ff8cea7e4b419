"""`FeatureExtractor`, which computes many families as one module."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from sklearn.base import BaseEstimator, TransformerMixin
from torch import Tensor, nn

from torcheeg_feats._base.amplitudes import amplitude_warnings
from torcheeg_feats._base.errors import InputError, check_choices, warn_of
from torcheeg_feats._base.html_tables import html_table
from torcheeg_feats._base.mne_objects import is_mne
from torcheeg_feats._base.options import known_options
from torcheeg_feats._base.tensors import tensor_to_array
from torcheeg_feats.electrodes import check_names
from torcheeg_feats.functional._runtime.constants import take
from torcheeg_feats.functional._runtime.devices import MIB
from torcheeg_feats.functional._runtime.kernel_choice import needs_gradient
from torcheeg_feats.functional._runtime.signal import Signal, as_float_tensor

from ._core.batching import extract_in_chunks
from ._core.columns import column_table, named_columns
from ._core.family import Family, FittedFamily
from ._core.mne_input import holds_mne, mne_to_array
from .building import FamilySpec, StepSpec, build_modules, check_compilable
from .narrowing import channels_read, narrowed
from .preprocessing import Step
from .presets import preset
from .running import chunk_function, joint_workspace, learning_families, steps_workspace
from .smoothing import smoothed


def _flat_values(family: Family, signal: Signal) -> Tensor:
    return family.values(signal).flatten(1)


class FeatureExtractor(nn.Module, TransformerMixin, BaseEstimator):
    """Feature families side by side: `(..., channel, time)` to `(..., column)`.

    The families share their spectra, band signals and moments. Calling it gives tensors with
    gradients; `fit` and `transform` make it a scikit-learn transformer.

    Args:
        features: Each a family's or preset's name, `{name: {option: value}}`, or a `Family`.
        sfreq: The sampling rate in Hz.
        ch_names: One name per channel.
        preprocess: Steps to apply first, written like the families. With `windows` as the
            last, the result is `(..., window, column)`.
        keep: Give only these columns, in this order, and skip the work that the others need.
        memory_budget: Bytes of working memory, which set how many trials go through at once. By
            default it is up to half of what a GPU has free, and 1 GiB on the CPU.
        compiled: Run each chunk through `torch.compile(fullgraph=True)`, once per shape.

    Example:
        >>> extract = FeatureExtractor(["hjorth", {"hoc": {"order": 3}}], sfreq=128, ch_names=["F3", "F4"])
        >>> extract(torch.randn(5, 2, 256)).shape
        torch.Size([5, 10])
        >>> extract.columns["name"][0]
        'hjorth.mobility.F3'
    """

    def __init__(
        self,
        features: FamilySpec | Sequence[FamilySpec],
        *,
        sfreq: float,
        ch_names: Sequence[str],
        preprocess: StepSpec | Sequence[StepSpec] = (),
        keep: Sequence[str] | None = None,
        memory_budget: int | None = None,
        compiled: bool = False,
    ) -> None:
        super().__init__()
        # scikit-learn wants the arguments kept as given. A module among them must not become a
        # child of this one, or its weights would be stored twice.
        self.__dict__.update(features=features, preprocess=preprocess)
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.keep = keep
        self.compiled = compiled
        self.memory_budget = memory_budget
        if memory_budget is not None and not memory_budget >= MIB:
            raise InputError(
                f"memory_budget is in bytes: give at least 2**20, not {memory_budget}."
            )
        self._names = check_names(ch_names)
        steps, built = build_modules(features, preprocess, sfreq, self._names)
        self._columns = column_table(
            [column for family in built for column in family.layout()], built[0].ch_names
        )
        self._fitted_onset: float | None = None
        self._kept: tuple[int, ...] | None = None
        if keep is not None:
            built = self._cut_down(built, keep)
        if compiled:
            check_compilable(steps, built)
        self._steps, self._families = nn.ModuleList(steps), nn.ModuleList(built)
        self._workspace = joint_workspace(built)
        self._learning, self._sources = learning_families(built, self._columns["name"].tolist())

    def _cut_down(self, built: list[Family], keep: Sequence[str]) -> list[Family]:
        wanted, known = set(keep), self._columns["name"]
        if isinstance(keep, str) or not wanted or not wanted <= set(known):
            check_choices("column", keep, known)
        built = [family for family in (narrowed(f, wanted) for f in built) if family is not None]
        layout = [column for family in built for column in family.layout()]
        position = {column.name: i for i, column in enumerate(layout)}
        self._kept = tuple(position[name] for name in keep)
        self._columns = column_table([layout[i] for i in self._kept], built[0].ch_names)
        return built

    def subset(self, columns: Any) -> Self:
        """Make a new extractor of just some columns, with the same values.

        It skips the families, channels, filter bands and kinds that they do not need.

        Args:
            columns: Names, indices, or a boolean mask with one entry for each column.

        Example:
            >>> extract = FeatureExtractor("hjorth", sfreq=128, ch_names=["F3", "F4"])
            >>> extract.subset(["hjorth.mobility.F4"]).channels_used()
            ['F4']
        """
        names = named_columns(columns, self._columns["name"].tolist())
        changes = {"features": self.families, "preprocess": self.steps, "keep": names}
        return self._rebuilt(changes)

    def smooth(self, temperature: float | None = 0.1, *, straight_through: bool = False) -> Self:
        """Make a new extractor in which every count passes gradients.

        Args:
            temperature: The width of the sigmoid that replaces each comparison. None gives the
                exact counts back.
            straight_through: Keep the values exact, and make only their gradients smooth. A model
                then trains on the same features that it will predict with.

        Example:
            >>> exact = FeatureExtractor("hoc", sfreq=128, ch_names=["F3", "F4"])
            >>> x = torch.randn(5, 2, 256, requires_grad=True)
            >>> values = exact.smooth(straight_through=True)(x)
            >>> torch.equal(values, exact(x)), values.requires_grad
            (True, True)
        """
        families = [smoothed(family, temperature, straight_through) for family in self.families]
        rebuilt = self._rebuilt({"features": families, "preprocess": copy.deepcopy(self.steps)})
        return rebuilt.train(self.training)

    def _rebuilt(self, changes: Mapping[str, Any]) -> Self:
        current = BaseEstimator.get_params(self, deep=False)
        build: Callable[..., Self] = self.__class__
        rebuilt = build(**current | known_options(changes, current))
        rebuilt._fitted_onset = self._fitted_onset
        return rebuilt.to(self.families[0].device)

    def channels_used(self, *, every_output: bool = False) -> list[str]:
        """List the input channels that the features depend on.

        Args:
            every_output: List those that any preprocessed channel depends on instead.
        """
        after = {name for f in self.families for name in (f.ch_names if every_output else f.picked)}
        needed = channels_read(self.steps, after)
        return [name for name in self._names if name in needed]

    def preprocessed(self, x: Tensor) -> Tensor:
        """Apply the preprocessing to signals `x`, which gives them as the families get them."""
        for step in self.steps:
            x = step(x)
        return x

    @classmethod
    def from_preset(
        cls, name: str, *, sfreq: float, ch_names: Sequence[str], **options: Any
    ) -> Self:
        """Build the extractor of a published study.

        Args:
            name: The name of a preset. `torcheeg-feats list` shows them.
            sfreq: The sampling rate in Hz.
            ch_names: One name for each channel.
            options: Further arguments of the extractor.

        Example:
            >>> FeatureExtractor.from_preset("liu2018", sfreq=128, ch_names=["F3", "F4"]).out_features
            95
        """
        preset(name)
        return cls(name, sfreq=sfreq, ch_names=ch_names, **options)

    @property
    def families(self) -> list[Family]:
        """The family modules, in the order of their columns."""
        return [family for family in self._families if isinstance(family, Family)]

    @property
    def steps(self) -> list[Step]:
        """The preprocessing modules, in order."""
        return [step for step in self._steps if isinstance(step, Step)]

    @property
    def columns(self) -> pd.DataFrame:
        """One row per column: name, family, kind, band, channel, channel2."""
        return self._columns.copy()

    @property
    def out_features(self) -> int:
        """The number of columns, which is the `in_features` of a layer behind the extractor."""
        return len(self._columns)

    def settings(self) -> dict[str, Any]:
        """Plain keywords from which an equal extractor can be built, with every default filled in."""
        return {
            "features": [family.spec() for family in self.families],
            "sfreq": float(self.sfreq),
            "ch_names": list(self._names),
            "preprocess": [step.spec() for step in self.steps],
            "keep": None if self.keep is None else [str(name) for name in self.keep],
        }

    def _apply_to_families(
        self,
        families: Sequence[Family],
        of_family: Callable[[Family, Signal], Tensor],
        x: Any,
        baseline: Any,
        onset: float | None,
    ) -> Tensor:
        if onset is None and self._fitted_onset and not is_mne(x):
            onset = self._fitted_onset
        return extract_in_chunks(
            chunk_function(self.steps, families, of_family, self._workspace),
            x,
            baseline,
            onset,
            sfreq=self.sfreq,
            ch_names=self._names,
            device=self.families[0].device,
            workspace=steps_workspace(self.steps) if self.steps else self._workspace,
            memory_budget=self.memory_budget,
            compiled=self.compiled,
        )

    def forward(
        self, x: Any, baseline: Any = None, onset: float | None = None, cached: Any = None
    ) -> Tensor:
        """Compute the features of some signals.

        Args:
            x: A tensor or array `(..., channel, time)` in microvolts. MNE `Epochs` are converted to
                microvolts, and their channels are matched by name.
            baseline: The signals from before the stimulus, for families that ask for them.
            onset: The time of the stimulus, in seconds into `x`. Epochs give it by their `tmin`.
            cached: The result of an earlier call on the same signals. Only the families that have
                parameters are then computed again.

        Returns:
            The features `(..., column)`, in the precision of `x`.
        """
        if baseline is not None and not self._reads_baseline:
            warn_of("no family uses the baseline. Ask for it, as in {hjorth: {baseline: true}}.")
        if cached is not None:
            return self._updated(as_float_tensor(cached), x, baseline, onset)
        values = self._apply_to_families(self.families, _flat_values, x, baseline, onset)
        return values if self._kept is None else take(values, -1, self._kept)

    @property
    def _reads_baseline(self) -> bool:
        return any(module.reads_baseline for module in self.modules() if isinstance(module, Family))

    @property
    def _needs_baseline(self) -> bool:
        return any(module.needs_baseline for module in self.modules() if isinstance(module, Family))

    def _updated(self, cached: Tensor, x: Any, baseline: Any, onset: float | None) -> Tensor:
        """Replace the columns of the learning families in `cached` by their present values."""
        if isinstance(x, Tensor) and needs_gradient(x):
            raise InputError(
                "cached features would pass no gradient to these signals, which require one. "
                "Leave `cached` out, or detach the signals."
            )
        if not self._learning:
            raise InputError(
                "no family has parameters to learn: use the cached features as they are."
            )
        families = [self.families[position] for position in self._learning]
        fresh = self._apply_to_families(families, _flat_values, x, baseline, onset)
        if cached.shape != (shape := (*fresh.shape[:-1], len(self._sources))):
            raise InputError(
                f"cached must be the features of these signals, of shape {shape}, not "
                f"{tuple(cached.shape)}."
            )
        return take(torch.cat([cached.detach().to(fresh), fresh], -1), -1, self._sources)

    def _summarise(self, x: Any, baseline: Any = None, onset: float | None = None) -> Tensor:
        """As `forward`, with each fitted family's summaries in the place of its columns."""
        return self._apply_to_families(
            self.families, lambda f, signal: f.summarise(signal), x, baseline, onset
        )

    def fit(self, X: Any, y: Any = None, *, onset: float | None = None) -> Self:
        """Fit the families that learn from trials, which are `csp` and `tangent_space`.

        Args:
            X: Training signals `(trial, channel, time)`, or MNE `Epochs`.
            y: The class of each trial, for families that need it.
            onset: As in `forward`. Where evoked responses are fitted, it also holds for later
                arrays.

        Returns:
            The extractor itself.
        """
        fitted = [family for family in self.families if isinstance(family, FittedFamily)]
        if not fitted:
            return self
        (x, own_onset), y = mne_to_array(X, self.sfreq, self._names), tensor_to_array(y)
        onset = own_onset if onset is None else onset
        self._fitted_onset = onset if any(family.is_evoked for family in fitted) else None
        has_labels = y is not None and np.shape(y) == np.shape(x)[:1] and len(np.unique(y)) > 1
        for family in fitted:
            if family.needs_labels and not has_labels:
                raise InputError(
                    f"{family.name} needs y: one class label per trial, of 2 or more classes."
                )
        classes, codes = np.unique(y if has_labels else [0], return_inverse=True)
        for family in fitted:
            alone = FeatureExtractor(
                family, sfreq=self.sfreq, ch_names=self._names, preprocess=self.steps
            )
            with torch.no_grad():
                summaries = torch.atleast_2d(alone._summarise(x, None, onset)).flatten(0, -2)
            summaries = summaries.cpu().double()
            labels = torch.from_numpy(codes).repeat_interleave(len(summaries) // len(codes))
            family.adopt(family.learn(summaries[None], labels[None], len(classes))[0])
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Compute the features of signals `X` as an array, without gradients."""
        with torch.no_grad():
            features = self(X).cpu().numpy()
        if not holds_mne(X):  # the array of some Epochs is in volts
            signals = as_float_tensor(X).detach()
            first = signals[(0,) * (signals.ndim - 2)].cpu().double().numpy()
            warn_of(*amplitude_warnings(first, self.sfreq, None))
        return features

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns. `input_features` is scikit-learn's, and is not used."""
        return self._columns["name"].to_numpy(object)

    def set_params(self, **params: Any) -> Self:
        """Build the extractor again, with the arguments in `params` changed."""
        self.__dict__.update(self._rebuilt(params).__dict__)
        return self

    def _load_from_state_dict(self, *arguments: Any, **options: Any) -> None:
        state, prefix = arguments[:2]
        # Version 1 stored the weights of a lone module a second time, under the argument's name.
        for key in [key for key in state if key.startswith(f"{prefix}features.")]:
            del state[key]
        super()._load_from_state_dict(*arguments, **options)

    def _repr_html_(self) -> str:
        steps = ", after " * bool(self.steps) + " and ".join(step.name for step in self.steps)
        signals = f"{len(self._names)} channels at {self.sfreq:g} Hz{steps}"
        caption = f"FeatureExtractor: {self.out_features:,} columns of {signals}"
        families = self._columns.groupby("family", sort=False)["name"].agg(["size", "first"])
        return html_table(caption, ["family", "columns", "the first"], families.itertuples())

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {
            "text/plain": repr(self),
            "text/html": self._repr_html_(),
        }  # scikit-learn's hides ours

    def __sklearn_clone__(self) -> Self:
        return super().__sklearn_clone__().to(self.families[0].device)

    def __sklearn_is_fitted__(self) -> bool:
        return all(f.is_fitted for f in self.families if isinstance(f, FittedFamily))
