"""The base of every feature family, and the registry of their names."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from importlib.metadata import entry_points
from itertools import chain, combinations
from typing import Any, ClassVar

import pandas as pd
import torch
from torch import Tensor, nn

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, check_choices, located
from torcheeg_feats._base.options import (
    Count,
    Names,
    Overlap,
    Positive,
    match_name,
    name_and_options,
)
from torcheeg_feats.functional._runtime.chunks import Workspace
from torcheeg_feats.functional._runtime.constants import take
from torcheeg_feats.functional._runtime.decorators import WORKSPACE
from torcheeg_feats.functional._runtime.signal import Signal
from torcheeg_feats.functional.bands import Bands, all_edges
from torcheeg_feats.functional.filtering import band_signal, movable_band_pass
from torcheeg_feats.functional.smoothing import check_straight_through
from torcheeg_feats.functional.spans import sample_range
from torcheeg_feats.functional.spectrum import framing

from .batching import extract_in_chunks
from .columns import Cell, Column, Site, column_table, describe
from .configurable import Configurable
from .option_types import NamedBands, Span

FAMILIES: dict[str, type["Family"]] = {}
NO_BASELINE = (
    "baseline=True needs the signal from before the stimulus. Pass it as in "
    "extract(x, baseline=trials.baselines()), read recordings with the option baseline=SECONDS, or "
    "turn the option off."
)
# Working memory of one float64 band signal and its FFTs, in multiples of the input.
_FILTER_WORKSPACE = 16
_GPU_FILTER_WORKSPACE = 10


def edge_parameter(bands: Bands, sfreq: float) -> nn.Parameter:
    """The bands' edges `(band, 2)` in Hz, to be learned."""
    return nn.Parameter(torch.tensor([edge[1:] for edge in all_edges(bands, sfreq)]))


class Family(Configurable):
    """A feature family: `(..., channel, time)` to `(..., column)`.

    A subclass declares its options as annotated attributes, and either sets `function` or
    overrides `compute`. Passing `name=` in the class statement registers it.

    The options below belong to every family, and act in this order.

    Args:
        channels: Use only these channels.
        span: Use only `[start, stop)` in seconds. Negative times count from the end.
        last: Use only the last so many seconds, or all of a shorter signal.
        filter: Band-filter first, giving one set of columns per band.
        filter_order: The Butterworth design order.
        learnable_filter: Make the edges of those bands a parameter, `filter_edges`.
        window: Compute in sliding windows of so many seconds, and average over them.
        window_overlap: The fraction by which those windows overlap.
        baseline: Subtract the family's mean over windows of the signal from before the stimulus.
            They are as long as a trial, or its windows. A shorter baseline is taken whole.
        label: Begin the column names with this instead of the family's name.

    Example:
        >>> class Peak(Family, name="peak"):
        ...     def compute(self, signal):
        ...         return signal.x.amax(-1)
        >>> Peak(sfreq=128, ch_names=["F3", "F4"])(torch.ones(2, 256))
        tensor([1., 1.])
    """

    # Called with the signal, and with those of the family's options that it has keywords for.
    function: ClassVar[Callable[..., Tensor]]
    KINDS: ClassVar[tuple[str, ...]] = ()
    PAIRWISE: ClassVar[bool] = False
    # Peak working memory, in multiples of the input.
    WORKSPACE: ClassVar[float] = WORKSPACE
    # The share of that which exact values need on a GPU with Triton.
    _GPU_SHARE: ClassVar[float] = 1
    # A subclass that declares the option `baseline` again applies it in its `compute`.
    _has_own_baseline_rule: ClassVar[bool] = False

    channels: Names | None = None
    span: Span | None = None
    last: Positive | None = None
    filter: NamedBands | None = None
    filter_order: Count = 4
    learnable_filter: bool = False
    window: Positive | None = None
    window_overlap: Overlap = 0.0
    baseline: bool = False
    label: str | None = None

    def __init_subclass__(cls, *, name: str | None = None) -> None:
        super().__init_subclass__()
        if "baseline" in inspect.get_annotations(cls):
            cls._has_own_baseline_rule = True
        if name is None:
            return
        taken = FAMILIES.get(name)
        # Defining one's own family again, as a notebook cell does, replaces it.
        if taken is not None and taken.__module__ != cls.__module__:
            raise InputError(
                f"the family name '{name}' belongs to {taken.__module__}: rename yours."
            )
        cls.name = name
        FAMILIES[name] = cls

    def __post_init__(self) -> None:
        super().__post_init__()
        self._n_sites, self._n_cells = len(self.sites()), len(self.cells())
        self.has_state = any(t.numel() for t in chain(self.parameters(), self.buffers()))
        function = getattr(type(self), "function", None)
        accepted = inspect.signature(function).parameters if function else {}
        self._keywords = [option for option in ("sfreq", *self.defaults()) if option in accepted]
        if "baseline" in self._keywords and not self._has_own_baseline_rule:
            self._keywords.remove("baseline")
        if self.subtracts_baseline and (reason := self._why_no_baseline()):
            raise InputError(f"{self.name}: {reason}, so it takes no `baseline`. Leave that out.")

    def _why_no_baseline(self) -> str | None:
        return "it counts time from the stimulus" if self.is_evoked else None

    def spec(self) -> dict[str, dict[str, Any]]:
        options = self.options()
        # While it is off, the settings of a family equal those that earlier releases stored.
        if not (self.baseline or self._has_own_baseline_rule):
            del options["baseline"]
        return {self.name: options}

    def setup(self) -> None:
        wanted = self.ch_names if self.channels is None else self.channels
        self.picks = tuple(electrodes.indices(wanted, self.ch_names))
        self.picked = electrodes.check_names([self.ch_names[i] for i in self.picks])
        options = self.options()
        for bands in (self.filter, options.get("bands")):
            if isinstance(bands, Mapping):
                all_edges(bands, self.sfreq)
        if self.KINDS:
            check_choices("kind", options["kinds"], self.KINDS)
        if "straight_through" in options:
            check_straight_through(options["straight_through"], options.get("temperature"))
        if self.PAIRWISE and len(self.picks) < 2:
            raise InputError("this family compares channels, so it needs 2 or more.")
        if self.learnable_filter and not (
            self.filter and all(band[0] > 0 for band in self.filter.values())
        ):
            raise InputError("learnable_filter needs `filter` bands that start above 0 Hz.")
        self.filter_edges = (
            edge_parameter(self.filter, self.sfreq)
            if self.filter and self.learnable_filter
            else None
        )
        self._settings = repr((self.name, self.ch_names, options | {"label": None}))

    @property
    def is_evoked(self) -> bool:
        """Whether it counts time from a stimulus, which its option `onset` can then place."""
        return False

    @property
    def reads_baseline(self) -> bool:
        """Whether it may use the signal from before the stimulus."""
        return self.subtracts_baseline or self.computes_with_baseline

    @property
    def needs_baseline(self) -> bool:
        """Whether it is known to fail without that signal. A user's own `baseline` may mean anything."""
        return self.subtracts_baseline

    @property
    def computes_with_baseline(self) -> bool:
        """Whether `compute` may read `signal.baseline`, as that of any family of a user's may."""
        return self._is_user_defined

    @property
    def _is_user_defined(self) -> bool:
        return not type(self).__module__.startswith("torcheeg_feats.")

    @property
    def subtracts_baseline(self) -> bool:
        """Whether `baseline_values` are subtracted from its columns."""
        return not self._has_own_baseline_rule and self.baseline

    @property
    def smooths_windows(self) -> bool:
        """Whether `over_windows` mixes the values of a trial's windows."""
        return False

    def over_windows(self, values: Tensor) -> Tensor:
        """Finish the columns `(trial, window, column)`, once those of all windows are known."""
        return values

    def require_windows(self, has_windows: bool) -> None:
        """Refuse to give values that should be smoothed over windows, where there are none."""
        if self.smooths_windows and not has_windows:
            raise InputError(
                f"{self.label or self.name}: lds smooths over the windows of a trial, so it needs "
                "an extractor whose last step is `windows`, or a config with `window`."
            )

    def cells(self) -> list[Cell]:
        """What `compute` gives for each channel or pair, in order: bands, then kinds."""
        options = self.options()
        kinds, bands = options.get("kinds", [self.name]), options.get("bands", [None])
        return [Cell(kind, band) for band in bands for kind in kinds]

    def sites(self) -> list[Site]:
        """The channels or pairs along the first axis that `compute` adds."""
        if self.PAIRWISE:
            return [Site(*pair) for pair in combinations(self.picked, 2)]
        return [Site(channel) for channel in self.picked]

    def arguments(self) -> dict[str, Any]:
        """The keywords for `function`."""
        return {option: getattr(self, option) for option in self._keywords}

    def compute(self, signal: Signal) -> Tensor:
        """Compute the values `(..., site, cell)` of a `signal`. The cells may span several axes."""
        return type(self).function(signal, **self.arguments())

    def filtered_cells(self) -> list[Cell]:
        """The cells of every band of `filter`."""
        if self.filter is None:
            return self.cells()
        return [
            Cell(cell.kind, f"{name}:{cell.band}" if cell.band else name)
            for name in self.filter
            for cell in self.cells()
        ]

    def layout(self) -> list[Column]:
        """Every column, in order."""
        cells, label = self.filtered_cells(), self.label or self.name
        return [describe(label, self.name, cell, site) for site in self.sites() for cell in cells]

    @property
    def columns(self) -> pd.DataFrame:
        """One row per column: name, family, kind, band, channel, channel2."""
        return column_table(self.layout(), self.ch_names)

    def workspace(self) -> float:
        """Peak working memory with these options, in multiples of the input."""
        each = self.WORKSPACE / (1 - self.window_overlap)
        return len(self.filter) * (each + _FILTER_WORKSPACE) if self.filter else each

    def _gpu_workspace(self) -> float:
        """As `workspace`, on a GPU with Triton, where every further chunk costs launches."""
        share = 1 if self.options().get("temperature") else self._GPU_SHARE
        if not self.filter:
            return share * self.workspace()
        # The bands take turns. Each leaves its float64 signal and its shared intermediates behind.
        each = share * max(self.workspace() / len(self.filter) - _FILTER_WORKSPACE, 0)
        return max(each, _GPU_FILTER_WORKSPACE) + len(self.filter) * (2 + each / 4)

    def _picked(self, signal: Signal) -> Signal:
        if self.picked == self.ch_names:
            return signal
        return signal.mapped(("channels", self.picks), lambda x: take(x, -2, self.picks))

    def _samples_used(self, n_times: int) -> tuple[int, int]:
        """The first sample that `span` and `last` leave, and the one after the last."""
        start, stop = sample_range(self.span, self.sfreq, n_times)
        if self.last is not None:
            start = max(start, stop - round(self.last * self.sfreq))
        return start, stop

    def _selected(self, signal: Signal) -> Signal:
        """Cut the signal down to the options `channels`, `span` and `last`."""
        signal = self._picked(signal)
        start, stop = self._samples_used(signal.n_times)
        if stop - start == signal.n_times:
            return signal
        return signal.cropped(start, stop, self.sfreq)

    def views(self, signal: Signal) -> list[Signal]:
        """The signals that `compute` sees: one, or one per band of `filter`."""
        return self._filtered(self._selected(signal))

    def _filtered(self, signal: Signal) -> list[Signal]:
        if self.filter is None:
            return [signal]
        if self.filter_edges is not None:
            passes = [
                partial(movable_band_pass, sfreq=self.sfreq, edges=e, order=self.filter_order)
                for e in self.filter_edges
            ]
            return [signal.mapped((id(self), band), change) for band, change in enumerate(passes)]
        return [band_signal(signal, self.sfreq, b, self.filter_order) for b in self.filter.values()]

    def _check_shape(self, shape: Sequence[int]) -> None:
        """Refuse values of one trial that would land in the wrong columns."""
        shape, n_sites, n_cells = [int(size) for size in shape], self._n_sites, self._n_cells
        sites_lead = len(shape) < 2 or shape[0] == n_sites or 1 in (n_sites, n_cells)
        if math.prod(shape) != n_sites * n_cells or not sites_lead:
            raise InputError(
                f"it gives the shape {tuple(shape)} per trial, but its columns need "
                f"({n_sites}, {n_cells}): channels or pairs first, then values. Declare several "
                "values by `kinds`, `bands` or `cells()`."
            )

    def _of_view(self, view: Signal, window: float | None) -> Tensor:
        n_trials = len(view.samples)
        if window is not None:
            view = view.windows(*framing(self.sfreq, window, self.window_overlap)[:2])
        values = self.compute(view)
        self._check_shape(values.shape[view.samples.ndim - 2 :])
        values = values if window is None else values.mean(1)
        return values.reshape(n_trials, -1, self._n_cells)

    def values(self, signal: Signal) -> Tensor:
        """`(trial, channel, time)` to `(trial, site, cell)`, shared between equal families."""
        key: tuple[Any, ...] = (type(self), id(self) if self.has_state else self._settings)

        def compute() -> Tensor:
            # Where the device has no float64, a filtered view lies on the CPU.
            by_view = [self._of_view(view, self.window) for view in self.views(signal)]
            values = by_view[0] if len(by_view) == 1 else torch.cat(by_view, -1)
            return values.to(signal.samples.device)

        try:
            return signal.shared(key, compute)
        except InputError as error:
            raise InputError(f"{self.label or self.name}: {error}") from None

    def baseline_values(self, baseline: Signal | None, n_times: int) -> Tensor:
        """The values `(trial, column)` to subtract from those of trials or windows of `n_times`."""
        label = self.label or self.name
        if baseline is None:
            raise InputError(f"{label}: {NO_BASELINE}")
        n_trials = len(baseline.samples)
        start, stop = self._samples_used(n_times)
        length = min(stop - start, baseline.n_times)
        # The pieces are cut before they are filtered, as the trial's windows are.
        pieces = self._picked(baseline).windows(length, length)
        pieces = pieces.mapped("trials", lambda x: x.flatten(0, 1))
        window = self.window
        if window is not None and framing(self.sfreq, window, 0).length > length:
            window = None
        with located(f"{label}, on the baseline"):
            by_view = [self._of_view(view, window) for view in self._filtered(pieces)]
        values = torch.cat(by_view, -1).to(baseline.samples.device)
        return values.flatten(1).unflatten(0, (n_trials, -1)).mean(1)

    def less_baseline(self, values: Tensor, signal: Signal) -> Tensor:
        """Subtract the baseline from the `values` `(trial, column)` of a `signal`, if asked to."""
        if not self.subtracts_baseline:
            return values
        return values - self.baseline_values(signal.baseline, signal.n_times)

    def summarise(self, signal: Signal) -> Tensor:
        """`(trial, summary_size())`: all that can be computed of a trial before any fitting."""
        return self.values(signal).flatten(1)

    def summary_size(self) -> int:
        """How many values `summarise` gives per trial."""
        return len(self.layout())

    def forward(self, x: Any, baseline: Any = None, onset: float | None = None) -> Tensor:
        """Compute the columns `(..., column)`. `x`, `baseline` and `onset` are as for an extractor."""
        self.require_windows(False)
        return extract_in_chunks(
            lambda signal: self.less_baseline(self.values(signal).flatten(1), signal),
            x,
            baseline,
            onset,
            sfreq=self.sfreq,
            ch_names=self.ch_names,
            device=self.device,
            workspace=Workspace(self.workspace(), self.WORKSPACE, self._gpu_workspace()),
        )


class FittedFamily(Family):
    """A family that learns from trials, and so is fitted again on each training fold.

    The costly part, `summarise`, needs no labels and is computed once per trial.
    """

    is_fitted = False

    @property
    def needs_labels(self) -> bool:
        """Whether fitting looks at the classes."""
        return True

    def setup(self) -> None:
        super().setup()
        if self.window is not None:
            raise InputError(
                f"{self.name} takes no `window`. Cut the trials with the `windows` step instead."
            )

    def _why_no_baseline(self) -> str | None:
        return "it is fitted on whole trials"

    def require_fit(self) -> None:
        """Refuse to give values before fitting."""
        if not self.is_fitted:
            source = "labels" if self.needs_labels else "trials"
            raise InputError(
                f"{self.name} learns from {source}: call the extractor's fit(x, y) on training "
                "trials first."
            )

    def _load_from_state_dict(self, *arguments: Any, **options: Any) -> None:
        super()._load_from_state_dict(*arguments, **options)
        self.is_fitted = any(bool(buffer.any()) for buffer in self.buffers())

    def learn(self, summaries: Tensor, labels: Tensor, n_classes: int) -> Tensor:
        """Fit each fold's state `(fold, ...)` to summaries (fold, trial, summary) and class codes."""
        raise NotImplementedError

    def project(self, summaries: Tensor, state: Tensor) -> Tensor:
        """Compute the columns `(fold, trial, column)` from the summaries and each fold's state."""
        raise NotImplementedError

    def adopt(self, state: Tensor) -> None:
        """Keep the state of one fold, for `forward` to use."""
        raise NotImplementedError

    def state(self) -> Tensor:
        """Return the state that was adopted, in float64."""
        raise NotImplementedError

    def aligned(self, summaries: Tensor) -> Tensor:
        """Re-centre the summaries `(trial, summary)` of one subject or session on their own mean."""
        raise InputError(f"{self.name} cannot be aligned. Leave it out, or turn `align` off.")


@cache
def _import_installed_families() -> None:
    for entry in entry_points(group="torcheeg_feats.families"):
        entry.load()


def families() -> dict[str, type[Family]]:
    """List the feature families, with those that installed packages add.

    Returns:
        Each family's class, by the name that a config uses.

    Example:
        >>> families()["hoc"].defaults()["order"]
        10
    """
    _import_installed_families()
    return dict(FAMILIES)


def unnamed_families(built: Iterable[Family]) -> list[str]:
    """Warn of each subclass without a name of its own, which would be loaded as its parent class."""
    return [
        f"{cls.__name__} would be loaded as the family '{family.name}'. Give it a name of its own, "
        f'as in class {cls.__name__}(..., name="mine").'
        for family in built
        if "name" not in vars(cls := type(family))
    ]


def build_family(spec: Any, sfreq: float, ch_names: Names) -> Family:
    """A family from its name, from `{name: options}`, or one that is built already."""
    if isinstance(spec, Family):
        spec.check_fits(sfreq, ch_names)
        return spec
    name, options = name_and_options(spec, "feature family")
    return FAMILIES[match_name("feature family", name, families())].configured(
        options, sfreq, ch_names
    )
