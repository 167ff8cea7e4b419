"""A whole network as a model's head: what it takes, and how it is built and checked."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, check_choices, listing
from torcheeg_feats.features import ChannelLayout, FeatureExtractor, GridLayout, PairLayout

from .baselines import CCNN, DGCNN, EEGNet

Takes = Literal["signals", "features", "channels", "grid", "pairs"]
_LAYOUTS = {"channels": ChannelLayout, "grid": GridLayout, "pairs": PairLayout}


@dataclass(frozen=True)
class NetworkInput:
    """What a factory is told about the network that it must build.

    Attributes:
        shape: The shape of one row, without the batch: `(channel, time)` for `signals`, `(column,)`
            for `features`, `(channel, feature)` for `channels`, `(feature, 9, 9)` for `grid`, and
            `(feature, channel, channel)` for `pairs`.
        n_outputs: The number of classes, or 1 for a rating.
        channels: The channel names, in the order of the channel axis.
        sfreq: The sampling rate in Hz, after preprocessing.

    Example:
        >>> def factory(given: NetworkInput) -> nn.Module:
        ...     return nn.Linear(given.shape[0], given.n_outputs)
    """

    shape: tuple[int, ...]
    n_outputs: int
    channels: list[str]
    sfreq: float

    @property
    def adjacency(self) -> Tensor:
        """The `electrodes.adjacency` of the channels."""
        return torch.from_numpy(electrodes.adjacency(self.channels)).float()


def _eegnet(given: NetworkInput, dropout: float) -> nn.Module:
    return EEGNet(
        given.shape[0], given.shape[1], given.n_outputs, sfreq=given.sfreq, dropout=dropout
    )


def _dgcnn(given: NetworkInput, dropout: float) -> nn.Module:
    has_positions = all(map(electrodes.position, given.channels))
    start = given.adjacency if has_positions else 1 - np.eye(len(given.channels))
    return DGCNN(start, given.shape[1], given.n_outputs, dropout=dropout)


def _ccnn(given: NetworkInput, dropout: float) -> nn.Module:
    return CCNN(given.shape[0], given.n_outputs, dropout=dropout)


# Each bundled network's factory, and what it takes.
BUNDLED: dict[str, tuple[Callable[..., nn.Module], Takes]] = {
    "eegnet": (_eegnet, "signals"),
    "dgcnn": (_dgcnn, "channels"),
    "ccnn": (_ccnn, "grid"),
}


def what_it_takes(network: Any, takes: str | None) -> str:
    """Check `takes`, and fill it in for a bundled network."""
    if isinstance(network, str):
        check_choices("network", [network], BUNDLED)
        if takes not in (None, own := BUNDLED[network][1]):
            raise InputError(f"{network} takes {own}, not {takes}: leave `takes` out.")
        return own
    if takes is None:
        raise InputError(f"say what the network `takes`: one of {listing(get_args(Takes))}.")
    check_choices("value of takes", [takes], get_args(Takes))
    return takes


def layout_for(takes: str, columns: pd.DataFrame) -> ChannelLayout | GridLayout | PairLayout | None:
    """Build the layout that a network takes, if any. Every column must have a place in it."""
    layout: Any = _LAYOUTS[takes](columns) if takes in _LAYOUTS else None
    if layout is not None and len(
        lost := columns["family"][~columns["name"].isin(layout._rows["name"])]
    ):
        raise InputError(
            f"the layout '{takes}' has no place for the columns of {listing(lost.unique())}. Give "
            "the network a feature set without them."
        )
    return layout


@torch.no_grad()
def _check_outputs(network: nn.Module, given: NetworkInput) -> None:
    """Try the network on two rows, which also gives lazy layers their weights."""
    shape, wanted = (2, *given.shape), (2, given.n_outputs)
    modes = {module: module.training for module in network.modules()}
    like = next(network.parameters(), None)
    if like is None:
        raise InputError("the network has no weights to learn.")
    try:
        out = network.eval()(torch.randn(shape, dtype=like.dtype, device=like.device))
    except Exception as error:  # the user's code can raise anything
        raise InputError(
            f"the network fails on a batch of the shape {shape}: {error}. Check `takes`, or give a "
            "factory, which is told the shape."
        ) from error
    finally:
        for module, mode in modes.items():
            module.training = mode
    if not isinstance(out, Tensor) or out.shape != wanted:
        found = tuple(out.shape) if isinstance(out, Tensor) else type(out).__name__
        raise InputError(f"for 2 rows the network must return the shape {wanted}, not {found}.")
    if given.n_outputs > 1 and (out >= 0).all() and (out.sum(1) - 1).abs().max() < 1e-5:
        raise InputError("the network returns probabilities, not logits: remove its last softmax.")


def whole_network(
    network: Any,
    takes: str,
    extractor: FeatureExtractor,
    *,
    n_times: int | None,
    n_outputs: int,
    dropout: float,
) -> nn.Module:
    """Build a module, a factory or a bundled name into a head, behind the layout that it takes."""
    first, layout = extractor.families[0], layout_for(takes, extractor.columns)
    channels, shape = list(first.ch_names), tuple[int, ...]([extractor.out_features])
    if layout is not None:
        channels, shape = layout.channels, layout.shape
    elif takes == "signals":
        if n_times is None:
            raise InputError("a network on signals needs n_times, the samples in each window.")
        shape = len(channels), n_times
    given = NetworkInput(shape, n_outputs, channels, float(first.sfreq))
    if isinstance(network, str):
        network = partial(BUNDLED[network][0], dropout=dropout)
    if not isinstance(network, nn.Module):
        try:
            network = network(given)
        except (TypeError, AttributeError) as error:
            raise InputError(
                f"the factory failed: {error}. It is called with one NetworkInput, as in "
                "lambda given: nn.Linear(given.shape[0], given.n_outputs)."
            ) from error
        if not isinstance(network, nn.Module):
            raise InputError(f"the factory must return an nn.Module, not {type(network).__name__}.")
    _check_outputs(network, given)
    return nn.Sequential(layout or nn.Identity(), network)
