"""Families of symmetric electrode pairs."""

from dataclasses import field
from typing import Any, Literal

from torch import Tensor

from torcheeg_feats import electrodes, functional
from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._base.options import Names, Positive
from torcheeg_feats.features._core.columns import Cell, Site
from torcheeg_feats.features._core.family import Family, build_family
from torcheeg_feats.features._core.option_types import NamedBands
from torcheeg_feats.functional._runtime.signal import Signal
from torcheeg_feats.functional.hemispheres import ASYMMETRY_KINDS, DYNAMICS_BANDS, DYNAMICS_KINDS

from .spectral import Spectral


class Hemispheric(Family):
    """The options of a family that compares mirrored electrodes.

    Args:
        direction: Which electrode of a pair comes first: `left_right` or `right_left`.
        pairs: The left and right name of each pair. By default, every mirrored pair of the 10-20
            system.
    """

    direction: Literal["left_right", "right_left"] = "left_right"
    pairs: tuple[tuple[str, str], ...] | None = None

    def setup(self) -> None:
        super().setup()
        pairs = electrodes.symmetric_pairs(self.picked) if self.pairs is None else self.pairs
        if not pairs:
            raise InputError(
                f"no symmetric pair, such as F3 and F4, among {listing(self.picked)}. Use 10-20 "
                "names, or give the option pairs: [[left, right], ...]."
            )
        step = 1 if self.direction == "left_right" else -1
        found = [electrodes.indices(pair[::step], self.picked) for pair in pairs]
        self.index_pairs = tuple((first, second) for first, second in found)

    def sites(self) -> list[Site]:
        return [Site(self.picked[first], self.picked[second]) for first, second in self.index_pairs]

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"pairs": self.index_pairs}


class Asymmetry(Hemispheric, name="asymmetry"):
    """Difference and ratio of any per-channel family over symmetric pairs.

    Args:
        of: The family to compare, by name or as `{name: options}`.

    Example:
        >>> Asymmetry(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 10])
    """

    function = functional.asymmetry
    KINDS = ASYMMETRY_KINDS

    of: str | dict[str, Any] = "band_power"
    kinds: Names = ASYMMETRY_KINDS

    def setup(self) -> None:
        super().setup()
        self.inner = build_family(self.of, self.sfreq, self.picked)
        if self.inner.smooths_windows:
            raise InputError("'of' cannot take a family with `lds`. Leave that option out.")
        if self.inner.subtracts_baseline:
            raise InputError("give `baseline` to asymmetry itself, and not to the family in 'of'.")
        if self.inner.sites() != [Site(channel) for channel in self.picked]:
            raise InputError(
                f"'of' needs a family with one value per channel, which this {self.inner.name} "
                "is not. To use fewer channels, give `channels` to asymmetry itself."
            )

    @property
    def is_evoked(self) -> bool:
        return self.inner.is_evoked

    def cells(self) -> list[Cell]:
        name = self.inner.label or self.inner.name
        return [
            Cell(f"{kind}_{name}" if cell.kind == name else f"{kind}_{name}_{cell.kind}", cell.band)
            for cell in self.inner.filtered_cells()
            for kind in self.kinds
        ]

    def workspace(self) -> float:
        return super().workspace() * self.inner.workspace() / self.WORKSPACE

    def _gpu_workspace(self) -> float:
        return super()._gpu_workspace() * self.inner._gpu_workspace() / self.inner.workspace()

    def compute(self, signal: Signal) -> Tensor:
        batch = signal.samples.shape[:-2]
        if len(batch) > 1:
            signal = signal.mapped("trials", lambda x: x.flatten(0, -3))
        values = self.inner.values(signal).unflatten(0, batch)
        return functional.asymmetry(values, **self.arguments())


class AsymmetryDynamics(Hemispheric, Spectral, name="asymmetry_dynamics"):
    """Brown's kurtosis, maximum and peak rate of the alpha ratio of symmetric pairs.

    Example:
        >>> AsymmetryDynamics(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 3])
    """

    function = functional.asymmetry_dynamics
    KINDS = DYNAMICS_KINDS

    bands: NamedBands = field(default_factory=lambda: dict(DYNAMICS_BANDS))
    kinds: Names = DYNAMICS_KINDS
    frame: Positive = 2.0
    temperature: Positive | None = None
    straight_through: bool = False
