"""Trials as a plain torch `Dataset`."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any

import torch
from torch import Tensor
from torch.utils.data import Dataset

from torcheeg_feats._base.errors import warn_of
from torcheeg_feats._rows.in_memory import read_rows, rules_from_options
from torcheeg_feats.data import Trials, load
from torcheeg_feats.experiment.config.schema import Target
from torcheeg_feats.experiment.objectives import Classification, Regression
from torcheeg_feats.experiment.planning.targets import resolve_targets
from torcheeg_feats.models.networks.augmentations import augmented


class EEGDataset(Dataset[tuple[Tensor, Tensor]]):
    """Pairs of a signal `(channel, time)` in microvolts and its label, for a loop of your own.

    Make one for training and one for testing, from the same data with different `subjects`. Their
    class codes then agree. Never split one at random: the windows of a trial are too much alike.

    Args:
        data: Trials, or a path for `load`.
        target: A label of the trials, or `quadrant`. Trials that lack it are left out.
        subjects: The subjects to take; by default all.
        threshold: Where to cut a rating, if not at the data set's midpoint.
        continuous: Give the rating itself, as a float, and not a class code.
        window: Cut trials into windows of so many seconds.
        overlap: The fraction by which they overlap.
        reject: Leave out trials or windows with artefacts, as the config key of that name does.
        bad_trials: `stop` refuses a trial that is flat or holds a NaN, and `drop` leaves it out.
        augment: A function that changes a batch `(row, channel, time)` each time it is read.

    Attributes:
        classes: The class names, in the order of their codes. A rating has none.
        table: The subject, session, trial and labels of each row.

    Example:
        >>> from torcheeg_feats import simulate
        >>> trials = simulate(subjects=2, trials=10, seconds=4)
        >>> training = EEGDataset(trials, target="valence", subjects=["s01"], window=2)
        >>> x, y = training[0]
        >>> len(training), x.shape
        (20, torch.Size([32, 256]))
    """

    def __init__(
        self,
        data: Trials | str | PathLike[str],
        *,
        target: str,
        subjects: Sequence[str | int] | None = None,
        threshold: float | None = None,
        continuous: bool = False,
        window: float | None = None,
        overlap: float = 0.0,
        reject: float | Mapping[str, Any] | None = None,
        bad_trials: str = "stop",
        augment: Callable[[Tensor], Tensor] | None = None,
    ) -> None:
        trials = data if isinstance(data, Trials) else load(data)
        rules = rules_from_options(
            trials, window=window, overlap=overlap, reject=reject, bad_trials=bad_trials
        )
        wanted = {target: Target(threshold=threshold)}
        targets = resolve_targets(
            wanted, trials.table, trials.midpoints, Regression() if continuous else Classification()
        )
        warn_of(*targets.warnings, stacklevel=2)
        labels = targets.classes[target]
        chosen = (trials if subjects is None else trials.select(subjects)).subjects
        is_wanted = (labels.codes >= 0) & trials.table["subject"].isin(chosen).to_numpy()
        rows = read_rows(trials, is_wanted, rules)
        self.classes = [] if continuous else list(labels.names)
        self.table = trials.table.iloc[rows.trial_of_row].reset_index(drop=True)
        self._x, self._augment = torch.from_numpy(rows.signals), augment
        values = torch.from_numpy(labels.values(labels.codes[rows.trial_of_row]))
        self._y = values.float() if continuous else values.long()

    def __len__(self) -> int:
        return len(self._y)

    def __getitem__(self, index: int) -> tuple[Tensor, Tensor]:
        x = self._x[index].clone()
        if self._augment is not None:
            x = augmented(self._augment, x[None])[0]
        return x, self._y[index]
