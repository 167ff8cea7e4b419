"""Feature vectors rearranged for convolutional and graph networks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, listing

GRID_SIZE = 9


def _channels_in(columns: pd.DataFrame) -> list[str]:
    return pd.Series(columns[["channel", "channel2"]].to_numpy().ravel()).dropna().unique().tolist()


class _Layout(nn.Module):
    """Gathers columns into a block. A place that no column fills is 0.

    A layout has the channels that its columns use, unless `channels` lists them.

    Attributes:
        channels: The channel names, in the order of the extractor's `ch_names`.
        features: The names of the columns without their channels.
        shape: The shape of one trial's block.
    """

    def __init__(
        self, columns: pd.DataFrame, wanted: pd.Series, what: str, channels: Sequence[str] | None
    ) -> None:
        super().__init__()
        self._n_columns = len(columns)
        self._rows = columns.assign(position=np.arange(len(columns)))[wanted.to_numpy()]
        if self._rows.empty:
            raise InputError(f"these columns hold no feature of {what}: add such a family.")
        used = _channels_in(self._rows)
        # A table that was stored and read again has lost the extractor's order.
        every = [*columns.attrs.get("ch_names", ()), *_channels_in(columns)]
        in_order = [name for name in dict.fromkeys(every) if name in used]
        self.channels: list[str] = in_order if channels is None else list(channels)
        electrodes.check_names(self.channels)
        if missing := [name for name in used if name not in self.channels]:
            raise InputError(f"the columns also have {listing(missing)}: add it to `channels`.")
        sites = self._rows["channel"] + ("-" + self._rows["channel2"].astype("string")).fillna("")
        stems = [
            name[: -len(site) - 1] for name, site in zip(self._rows["name"], sites, strict=True)
        ]
        self._feature, features = pd.factorize(np.array(stems))
        self.features: list[str] = features.tolist()

    def _channel(self, end: str = "channel") -> np.ndarray:
        return pd.Index(self.channels).get_indexer(self._rows[end])

    def _fill(
        self, shape: tuple[int, ...], *placings: tuple[tuple[np.ndarray, ...], np.ndarray | int]
    ) -> None:
        self.shape = shape
        positions, signs = np.full(shape, self._n_columns), np.ones(shape, np.float32)
        for place, sign in placings:
            positions[place], signs[place] = self._rows["position"], sign
        self.register_buffer("_positions", torch.from_numpy(positions), persistent=False)
        self.register_buffer("_signs", torch.from_numpy(signs), persistent=False)

    def forward(self, features: Tensor | np.ndarray) -> Tensor:
        """Arrange `features` of the shape `(..., column)`."""
        features = torch.as_tensor(features)
        if features.shape[-1] != self._n_columns:
            raise InputError(
                f"expected {self._n_columns} columns on the last axis, not {features.shape[-1]}."
            )
        positions = self.get_buffer("_positions").to(features.device)
        return nn.functional.pad(features, (0, 1))[..., positions] * self.get_buffer("_signs").to(
            features
        )


def _is_per_channel(columns: pd.DataFrame) -> pd.Series:
    return columns["channel"].notna() & columns["channel2"].isna()


class ChannelLayout(_Layout):
    """Arrange the columns of single channels as `(..., channel, feature)`, for a graph network.

    Its attributes `channels` and `features` name the axes, and `shape` is that of one trial.

    Args:
        columns: The table `extractor.columns`.
        channels: The channels along the channel axis. By default, those that the columns use, in
            the extractor's order. One without columns is 0.

    Example:
        >>> extract = FeatureExtractor("differential_entropy", sfreq=128, ch_names=["F3", "F4"])
        >>> ChannelLayout(extract.columns)(extract(torch.randn(7, 2, 256))).shape
        torch.Size([7, 2, 5])
    """

    def __init__(self, columns: pd.DataFrame, *, channels: Sequence[str] | None = None) -> None:
        super().__init__(columns, _is_per_channel(columns), "single channels", channels)
        self._fill((len(self.channels), len(self.features)), ((self._channel(), self._feature), 1))


class GridLayout(_Layout):
    """Arrange the columns of single channels on the scalp, nose up, as `(..., feature, 9, 9)`.

    A place without an electrode is 0. The attribute `features` names the first axis.

    Args:
        columns: The table `extractor.columns`.

    Example:
        >>> extract = FeatureExtractor("differential_entropy", sfreq=128, ch_names=["F3", "F4"])
        >>> GridLayout(extract.columns)(extract(torch.randn(7, 2, 256))).shape
        torch.Size([7, 5, 9, 9])
    """

    def __init__(self, columns: pd.DataFrame) -> None:
        super().__init__(columns, _is_per_channel(columns), "single channels", None)
        cells = [electrodes.grid_cell(name) for name in self.channels]
        if lost := [
            n
            for n, cell in zip(self.channels, cells, strict=True)
            if not cell or cells.count(cell) > 1
        ]:
            raise InputError(
                f"channel {listing(lost)} has no place of its own on the 9 x 9 grid, which holds "
                "the 10-10 positions inside the ring of Fpz, T7, Oz and T8. Leave it out with the "
                "`pick` step or a family's `channels` option, or use dgcnn, which takes any montage."
            )
        rows, across = np.array(cells)[self._channel()].T
        self._fill((len(self.features), GRID_SIZE, GRID_SIZE), ((self._feature, rows, across), 1))


class PairLayout(_Layout):
    """Arrange the columns of channel pairs as `(..., feature, channel, channel)`.

    Each matrix has a diagonal of 0 and is symmetric; that of signed imaginary coherence is
    antisymmetric. The attributes `features` and `channels` name the axes.

    Args:
        columns: The table `extractor.columns`.
        channels: The channels along the channel axis. By default, those that the columns use, in
            the extractor's order. One without columns is 0.

    Example:
        >>> extract = FeatureExtractor("plv", sfreq=128, ch_names=["F3", "F4"])
        >>> PairLayout(extract.columns)(extract(torch.randn(7, 2, 256))).shape
        torch.Size([7, 5, 2, 2])
    """

    def __init__(self, columns: pd.DataFrame, *, channels: Sequence[str] | None = None) -> None:
        is_pair = columns["channel2"].notna() & ~columns["family"].str.startswith("asymmetry")
        super().__init__(columns, is_pair, "channel pairs", channels)
        first, second = self._channel(), self._channel("channel2")
        self._fill(
            (len(self.features), len(self.channels), len(self.channels)),
            ((self._feature, first, second), 1),
            ((self._feature, second, first), np.where(self._rows["kind"] == "signed", -1, 1)),
        )
