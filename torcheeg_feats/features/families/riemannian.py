"""The family of covariances in the tangent space."""

import math
from itertools import combinations_with_replacement, product
from typing import Annotated, Literal

import torch
from pydantic import Field
from torch import Tensor

from torcheeg_feats._base.errors import InputError, located
from torcheeg_feats._base.options import Count, Positive
from torcheeg_feats.features._core.columns import Cell, Site
from torcheeg_feats.features._core.family import FittedFamily
from torcheeg_feats.features._core.option_types import TwoOrMore
from torcheeg_feats.functional import manifold, tangent
from torcheeg_feats.functional._runtime import numerics
from torcheeg_feats.functional._runtime.chunks import block_length, in_blocks
from torcheeg_feats.functional._runtime.devices import automatic_budget, converted
from torcheeg_feats.functional._runtime.signal import Signal
from torcheeg_feats.functional.evoked import samples_after

_EVOKED_OPTIONS = ("classes", "filters", "decimate", "onset")
_WORKSPACE_BYTES = 64  # per entry of a covariance: eight matrices in float64


class TangentSpace(FittedFamily, name="tangent_space"):
    """Shrunk covariances in the tangent space at the training trials' Riemannian mean.

    With `filter`, each band has a mean and columns of its own. `functional.tangent_space` gives the
    formula. Call the extractor's `fit` on training trials first; a run does so in every fold.

    Args:
        shrinkage: The share by which a covariance is moved towards the identity, or `oas`.
        evoked: Use so many seconds after the stimulus, and stack the mean response of each class
            on the trial (Barachant and Congedo 2014). Only then does fitting need labels.
        classes: With `evoked`, how many classes there are.
        filters: With `evoked`, first reduce the channels to so many xDAWN filters for each class
            (Rivet et al. 2009), where that makes them fewer.
        decimate: With `evoked`, keep one sample in so many. `filter` must make that safe.
        onset: With `evoked`, the time of the stimulus in seconds, if the data does not say.

    Example:
        >>> from torcheeg_feats import FeatureExtractor
        >>> spec = {"tangent_space": {"filter": ["alpha", "beta"]}}
        >>> extract = FeatureExtractor(spec, sfreq=128, ch_names=["F3", "F4"])
        >>> extract.fit(torch.randn(20, 2, 256))(torch.randn(5, 2, 256)).shape
        torch.Size([5, 6])

    References:
        Barachant et al. (2012), IEEE Transactions on Biomedical Engineering 59(4), 920-928.
    """

    shrinkage: Annotated[float, Field(ge=0, le=1)] | Literal["oas"] = "oas"
    evoked: Positive | None = None
    classes: TwoOrMore = 2
    filters: Count = 4
    decimate: Count = 1
    onset: float | None = None

    def setup(self) -> None:
        super().setup()
        self._check_options()
        n = self._n_rows = len(self.picks)
        self._n_bands, self._n_samples = len(self.filter or [None]), n
        self._shapes = [(n, n)]
        if self.evoked:
            self._n_samples = math.ceil(int(self.evoked * self.sfreq + 1e-9) / self.decimate)
            if self._n_samples < 2:
                raise InputError(
                    f"evoked is in seconds, and {self.evoked:g} holds under 2 samples."
                )
            n_filters = self.classes * self.filters
            n_means, self._n_rows = (
                (n_filters, 2 * n_filters)
                if n_filters < n
                else (self.classes * n, (self.classes + 1) * n)
            )
            self._shapes = [(self._n_rows, self._n_rows), (n_means, self._n_samples)]
            self._shapes += [(n_filters, n)] * (n_filters < n)
        # A value and the remainder of its rounding, since Apple's GPUs hold no float64.
        self.fitted: Tensor
        size = sum(map(math.prod, self._shapes))
        self.register_buffer("fitted", torch.zeros(2, self._n_bands, size, dtype=torch.float32))

    def _check_options(self) -> None:
        defaults = self.defaults()
        for option in () if self.evoked else _EVOKED_OPTIONS:
            if getattr(self, option) != defaults[option]:
                raise InputError(f"{option} needs `evoked`, the seconds after the stimulus.")
        highs = [band[1] or math.inf for band in (self.filter or {"": (0, None)}).values()]
        if self.decimate > 1 and max(highs) > self.sfreq / self.decimate / 2:
            raise InputError(
                f"decimate needs a `filter` that ends at or below {self.sfreq / self.decimate / 2:g} Hz."
            )

    @property
    def is_evoked(self) -> bool:
        return self.evoked is not None

    @property
    def needs_labels(self) -> bool:
        return self.is_evoked

    def cells(self) -> list[Cell]:
        if not self.evoked:
            return [Cell(self.name)]
        pairs = combinations_with_replacement(range(1, self._n_rows + 1), 2)
        return [Cell(f"row{i}_row{j}") for i, j in pairs]

    def sites(self) -> list[Site]:
        if self.evoked:
            return [Site(None)]
        pairs = combinations_with_replacement(self.picked, 2)
        return [Site(a, None if a == b else b) for a, b in pairs]

    def summary_size(self) -> int:
        return self._n_bands * len(self.picks) * self._n_samples

    def _parts(self, signal: Signal) -> list[Signal]:
        """Each band's signal, cut down to the evoked response if that is asked for."""
        views = self.views(signal)
        if not self.evoked:
            return views
        onset = (views[0].onset or 0.0) if self.onset is None else self.onset
        first = samples_after(views[0], self.sfreq, onset, 0.0, self.name)
        stop = first + (self._n_samples - 1) * self.decimate + 1
        views[0].require(stop, f"evoked: {self.evoked:g}")
        return [view.holding(view.samples[..., first : stop : self.decimate]) for view in views]

    def summarise(self, signal: Signal) -> Tensor:
        """The response, or else the covariance's Cholesky factor, which rounding harms far less."""
        with located(self.label or self.name):
            factors = [
                tangent.in_float64(part).centered
                if self.evoked
                else torch.linalg.cholesky_ex(tangent.wide_covariance(part, self.shrinkage)).L
                for part in self._parts(signal)
            ]
        return torch.stack(factors, 1).flatten(1).to(signal.dtype)

    def _factors(self, summaries: Tensor) -> Tensor:
        """Reshape summaries `(fold, trial, summary)` into `(fold, band, trial, channel, sample)`."""
        shape = self._n_bands, len(self.picks), self._n_samples
        return summaries.unflatten(-1, shape).transpose(1, 2).contiguous()

    def _covariances(
        self, factors: Tensor, prototypes: Tensor | None = None, weights: Tensor | None = None
    ) -> Tensor:
        if prototypes is None:
            return factors @ factors.mT
        factors = factors if weights is None else weights.unsqueeze(-3) @ factors
        return tangent.stacked_covariance(prototypes, factors, self.shrinkage)

    def unpacked(self, state: Tensor) -> list[Tensor]:
        """Split a state into the mean's inverse root, any prototypes, and any xDAWN filters."""
        parts = state.split([math.prod(shape) for shape in self._shapes], -1)
        return [part.unflatten(-1, shape) for part, shape in zip(parts, self._shapes, strict=True)]

    def _responses(self, factors: Tensor, labels: Tensor) -> list[Tensor]:
        """Return the prototypes and any filters. A class without trials has a mean of 0."""
        classes = torch.arange(self.classes, device=labels.device)[:, None]
        members = (labels.unsqueeze(1) == classes).to(factors).unsqueeze(1)
        means = numerics.divide(members @ factors.flatten(-2), members.sum(-1, keepdim=True))
        means = means.unflatten(-1, factors.shape[-2:])
        if len(self._shapes) == 2:
            return [means.flatten(2, 3)]
        weights = tangent.xdawn_filters(means, factors, self.filters)
        return [(weights @ means).flatten(2, 3), weights.flatten(2, 3)]

    def learn(self, summaries: Tensor, labels: Tensor, n_classes: int) -> Tensor:
        if self.evoked and n_classes > self.classes:
            raise InputError(
                f"{self.label or self.name} has room for the means of {self.classes} classes, but "
                f"there are {n_classes}. Give it the option classes: {n_classes}."
            )
        fold_bytes = _WORKSPACE_BYTES * summaries.shape[1] * self._n_rows**2
        budget = automatic_budget(summaries.device)
        by_band = [
            in_blocks(self._learn_band, factors, labels, item_bytes=fold_bytes, budget=budget)
            for factors in self._by_band(summaries)
        ]
        return torch.cat(by_band, 1)

    def _by_band(self, summaries: Tensor) -> list[Tensor]:
        """Views `(fold, trial, channel, sample)` of each band's factors."""
        shape = self._n_bands, len(self.picks), self._n_samples
        return list(summaries.unflatten(-1, shape).unbind(2))

    def _learn_band(self, factors: Tensor, labels: Tensor) -> Tensor:
        factors = factors[:, None].contiguous()
        responses = self._responses(factors, labels) if self.evoked else []
        whitener = manifold.mean_whitener(self._covariances(factors, *responses))
        return torch.cat([part.flatten(2) for part in (whitener, *responses)], -1)

    def project(self, summaries: Tensor, state: Tensor) -> Tensor:
        summaries = summaries.expand(len(state), -1, -1)
        n_folds, n_trials = summaries.shape[:2]
        n_entries = self._n_rows * (self._n_rows + 1) // 2
        vectors = summaries.new_empty(n_folds, n_trials, self._n_bands, n_entries)
        # On a CPU, a block of trials stays in the cache through all the steps.
        budget = automatic_budget(summaries.device)
        n_at_once = block_length(_WORKSPACE_BYTES * self._n_rows**2, summaries.device, budget)
        n_folds_at_once = max(n_at_once // max(n_trials, 1), 1)
        for band, factors in enumerate(self._by_band(summaries)):
            for fold, trial in product(
                range(0, n_folds, n_folds_at_once), range(0, n_trials, n_at_once)
            ):
                block = slice(fold, fold + n_folds_at_once), slice(trial, trial + n_at_once)
                whitener, *responses = self.unpacked(state[block[0], band])
                covariances = self._covariances(factors[block].contiguous(), *responses)
                vectors[*block, band] = manifold.log_vectors(
                    manifold.whitened(covariances, whitener)
                )
        return (vectors if self.evoked else vectors.mT).flatten(2)

    def aligned(self, summaries: Tensor) -> Tensor:
        factors = self._factors(summaries[None])
        whiten = tangent.recentring if self.evoked else manifold.mean_whitener
        whitener = whiten(factors @ factors.mT).unsqueeze(-3)
        return (whitener @ factors)[0].transpose(0, 1).flatten(1)

    def adopt(self, state: Tensor) -> None:
        rounded = state.float()
        self.fitted.copy_(converted(torch.stack([rounded, state - rounded]), self.fitted))
        self.is_fitted = True

    def state(self) -> Tensor:
        return numerics.widen(self.fitted).sum(0)

    def values(self, signal: Signal) -> Tensor:
        self.require_fit()
        with located(self.label or self.name):
            fits = map(self.unpacked, self.state().unbind())
            by_band = [
                tangent.tangent_vectors(part, whitener, self.shrinkage, *responses)
                for part, (whitener, *responses) in zip(self._parts(signal), fits, strict=True)
            ]
        values = torch.cat(by_band, -1).unsqueeze(1) if self.evoked else torch.stack(by_band, -1)
        return values.to(signal.samples.device)
