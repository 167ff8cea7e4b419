"""The networks that EEG emotion papers compare with, written from their papers."""

from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.features.layouts import GRID_SIZE


def _same_length(taps: int) -> nn.Module:
    return nn.ZeroPad2d(((taps - 1) // 2, taps // 2, 0, 0))


def _limit_norm(weights: Tensor, most: float) -> Tensor:
    """Like `renorm` along the first axis, whose gradient needs float64 on some devices."""
    norms = torch.linalg.vector_norm(weights, dim=tuple(range(1, weights.ndim)), keepdim=True)
    return weights * (most / norms.clamp_min(most))


class EEGNet(nn.Module):
    """EEGNet of Lawhern et al. 2018: signals `(batch, channel, time)` to logits `(batch, output)`.

    The defaults are the paper's EEGNet-8,2. At rates other than its 128 Hz, the temporal filters
    still last half a second, and the first pooling still leads to about 32 Hz.

    Args:
        n_channels: The number of channels.
        n_times: The number of samples in a window.
        n_outputs: The number of classes.
        sfreq: The sampling rate in Hz.
        temporal: The number of temporal filters, the paper's F1.
        depth: The number of spatial filters on each of them, the paper's D.
        dropout: The paper has 0.5 within subjects and 0.25 across them.

    Example:
        >>> EEGNet(32, 512, 2, sfreq=128)(torch.randn(5, 32, 512)).shape
        torch.Size([5, 2])

    References:
        Lawhern et al. (2018), Journal of Neural Engineering 15(5), 056013.
    """

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_outputs: int,
        *,
        sfreq: float,
        temporal: int = 8,
        depth: int = 2,
        dropout: float = 0.25,
    ) -> None:
        super().__init__()
        taps, pool, maps = max(round(sfreq / 2), 1), max(round(sfreq / 32), 1), temporal * depth
        if n_times < 8 * pool:
            raise InputError(f"EEGNet needs windows of {8 * pool} samples or more, not {n_times}.")
        self.temporal = nn.Sequential(
            _same_length(taps),
            nn.Conv2d(1, temporal, (1, taps), bias=False),
            nn.BatchNorm2d(temporal, eps=1e-3),
        )
        self.spatial = nn.Conv2d(temporal, maps, (n_channels, 1), groups=temporal, bias=False)
        self.separable = nn.Sequential(
            *(
                nn.BatchNorm2d(maps, eps=1e-3),
                nn.ELU(),
                nn.AvgPool2d((1, pool)),
                nn.Dropout(dropout),
            ),
            _same_length(16),
            nn.Conv2d(maps, maps, (1, 16), groups=maps, bias=False),
            nn.Conv2d(maps, maps, 1, bias=False),
            *(nn.BatchNorm2d(maps, eps=1e-3), nn.ELU(), nn.AvgPool2d((1, 8)), nn.Dropout(dropout)),
        )
        self.dense = nn.Linear(maps * (n_times // pool // 8), n_outputs)

    def forward(self, x: Tensor) -> Tensor:
        """Compute the logits of signals `x`."""
        # The paper limits the norm of each spatial filter to 1, and of each output's weights to 0.25.
        filters = _limit_norm(self.spatial.weight, 1.0)
        x = nn.functional.conv2d(self.temporal(x[:, None]), filters, groups=self.spatial.groups)
        weights = _limit_norm(self.dense.weight, 0.25)
        return nn.functional.linear(self.separable(x).flatten(1), weights, self.dense.bias)


class DGCNN(nn.Module):
    """DGCNN of Song et al. 2018: features `(batch, channel, feature)` to logits `(batch, output)`.

    It filters the features with Chebyshev polynomials of a graph's Laplacian, and learns that graph.
    The Laplacian is normalised by the degrees, so that no eigenvalue is needed at each step.

    Args:
        adjacency: The graph to start from, `(channel, channel)`, as from `electrodes.adjacency`.
        n_features: The number of features of each channel, such as 5 bands.
        n_outputs: The number of classes.
        order: The number of Chebyshev polynomials, the paper's K.
        hidden: The number of graph filters.
        dropout: Before the last layer.

    Example:
        >>> DGCNN(torch.ones(32, 32), 5, 3)(torch.randn(7, 32, 5)).shape
        torch.Size([7, 3])

    References:
        Song, Zheng, Song and Cui (2018), IEEE Transactions on Affective Computing 11(3), 532-541.
    """

    def __init__(
        self,
        adjacency: Any,
        n_features: int,
        n_outputs: int,
        *,
        order: int = 3,
        hidden: int = 32,
        dropout: float = 0.25,
    ) -> None:
        super().__init__()
        self.adjacency = nn.Parameter(torch.as_tensor(adjacency).detach().float().clone())
        if self.adjacency.ndim != 2 or len(set(self.adjacency.shape)) > 1 or order < 1:
            raise InputError("DGCNN needs a square adjacency, and an order of 1 or more.")
        self.order = order
        self.filters = nn.Linear(order * n_features, hidden)
        self.dropout = nn.Dropout(dropout)
        self.dense = nn.Linear(len(self.adjacency) * hidden, n_outputs)

    def forward(self, x: Tensor) -> Tensor:
        """Compute the logits of features `x`."""
        weights = (self.adjacency + self.adjacency.T).relu()
        scale = weights.sum(1).clamp_min(1e-4).rsqrt()
        shifted = -scale[:, None] * weights * scale  # the Laplacian minus the identity
        terms = [x, shifted @ x][: self.order]
        while len(terms) < self.order:
            terms.append(2 * shifted @ terms[-1] - terms[-2])
        return self.dense(self.dropout(self.filters(torch.cat(terms, -1)).relu().flatten(1)))


class CCNN(nn.Module):
    """The continuous CNN of Yang et al. 2018: a grid `(batch, feature, 9, 9)` to `(batch, output)`.

    Four convolutions follow each other without pooling, so the grid keeps its size. Three have
    kernels of 4 x 4, with 1, 2 and 4 times `width` maps. The fourth is 1 x 1, with `width` maps.

    Args:
        n_features: The number of features at each electrode, such as 4 bands.
        n_outputs: The number of classes.
        width: The number of maps of the first convolution.
        hidden: The width of the fully connected layer.
        dropout: Before the last layer.

    Example:
        >>> CCNN(4, 2)(torch.randn(7, 4, 9, 9)).shape
        torch.Size([7, 2])

    References:
        Yang, Wu, Fu and Chen (2018), Neural Information Processing (ICONIP), 433-443.
    """

    def __init__(
        self,
        n_features: int,
        n_outputs: int,
        *,
        width: int = 64,
        hidden: int = 1024,
        dropout: float = 0.5,
    ) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for n_in, n_out in pairwise([n_features, width, 2 * width, 4 * width]):
            # An even kernel needs one more row and column on one side to keep the size.
            layers += [nn.ZeroPad2d((1, 2, 1, 2)), nn.Conv2d(n_in, n_out, 4), nn.ReLU()]
        self.convolutions = nn.Sequential(*layers, nn.Conv2d(4 * width, width, 1), nn.ReLU())
        self.dense = nn.Sequential(
            nn.Linear(width * GRID_SIZE**2, hidden),
            nn.SELU(),
            nn.Dropout(dropout),
            nn.Linear(hidden, n_outputs),
        )

    def forward(self, x: Tensor) -> Tensor:
        """Compute the logits of features `x` on the grid."""
        return self.dense(self.convolutions(x).flatten(1))
