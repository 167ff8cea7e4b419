"""Which columns, families, bands and electrodes the selectors choose."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.experiment.planning.pipelines import Pipeline
from torcheeg_feats.experiment.validation.resampling import ResamplingJob

from .predictions import FoldPredictions
from .statistics import metrics
from .tables import Tables

_MOST_LISTED_COLUMNS = 200
_FROM_FOLDS = {"source": "folds", "top": np.nan}


def memberships(columns: pd.DataFrame) -> tuple[pd.DataFrame, scipy.sparse.csr_array]:
    """List every family, type, band and channel, with a matrix of its share in each column.

    A pair counts half for each electrode, and a ratio or pair of bands half for each band.
    """
    band = columns["band"].fillna("broadband")
    kind = columns["kind"].where(columns["kind"] != columns["family"], "")
    types = (
        (columns["family"] + " " + kind + " " + columns["band"].fillna(""))
        .str.split()
        .str.join(" ")
    )
    parts = {
        "family": columns["family"],
        "type": types,
        "band": band.str.split("[/+]", regex=True).explode(),
        "channel": pd.concat([columns["channel"], columns["channel2"]]).dropna(),
    }
    frames = [
        pd.DataFrame(
            {"by": by, "value": values, "share": 1 / values.groupby(level=0).transform("size")}
        )
        for by, values in parts.items()
    ]
    long = pd.concat(frames)
    groups = long.groupby(["by", "value"], sort=False).ngroup().to_numpy()
    names = long[["by", "value"]].drop_duplicates().reset_index(drop=True)
    entries = (long["share"].to_numpy(float), (groups, long.index.to_numpy()))
    return names, scipy.sparse.csr_array(entries, shape=(len(names), len(columns)))


def _fold_weights(held_out: FoldPredictions, pipeline: int) -> np.ndarray:
    """Weigh each fold by its subject's accuracy, or by the overall accuracy of a shared model."""
    if held_out.problem.is_regression:  # there is no accuracy
        return np.ones(held_out.fold.max() + 1)
    confusion = held_out.confusion(held_out.nested(pipeline))
    if not held_out.per_subject:
        return np.full(held_out.fold.max() + 1, held_out.scores(confusion)["accuracy"])
    subject_of_fold = held_out.subject[np.unique(held_out.fold, return_index=True)[1]]
    return (metrics(confusion)["accuracy"] / np.bincount(subject_of_fold))[subject_of_fold]


class UsageCounter:
    """Turns chosen columns into usage: how much more often a group is chosen than by chance."""

    def __init__(self, columns: pd.DataFrame) -> None:
        self.columns = columns
        self.groups, self.shares = memberships(columns)

    def _picks(self, rankings: np.ndarray, widths: np.ndarray) -> scipy.sparse.csr_array:
        """Build a matrix (column, ranking) with 1 where a column is among a ranking's first `widths`."""
        ranking, rank = np.nonzero(
            (np.arange(rankings.shape[1]) < widths[:, None]) & (rankings >= 0)
        )
        entries = (np.ones(len(rank)), (rankings[ranking, rank], ranking))
        return scipy.sparse.csr_array(entries, shape=(len(self.columns), len(rankings)))

    def _fold_picks(
        self, held_out: FoldPredictions, position: int, pipeline: Pipeline
    ) -> scipy.sparse.csr_array:
        """How far each column is used in each fold: by its gate, or else by the selector's count."""
        if not pipeline.has_gates:
            widths = np.array(pipeline.widths)[held_out.chosen(position) // len(pipeline.variants)]
            return self._picks(held_out.rankings(position), widths)
        gates = held_out.gates(position)
        fold, place = np.nonzero(gates)
        entries = (gates[fold, place].astype(float), (pipeline.columns[place], fold))
        return scipy.sparse.csr_array(entries, shape=(len(self.columns), len(gates)))

    def table(
        self,
        key: dict[str, Any],
        pipeline: Pipeline,
        picks: scipy.sparse.csr_array,
        weights: np.ndarray,
    ) -> pd.DataFrame:
        """Compute each group's share of the chosen columns, its share of all columns, and their ratio."""
        picks_any = picks.sum(0) > 0  # a network may shut every gate
        picked = (self.shares @ picks).toarray()[:, picks_any] / picks.sum(0)[picks_any]
        weights = weights[picks_any]
        offered = self.shares[:, pipeline.columns].sum(1) / len(pipeline.columns)
        weights = weights if weights.any() else np.ones_like(weights)
        mean = np.average(picked, axis=1, weights=weights)
        spread = np.sqrt(np.average((picked - mean[:, None]) ** 2, axis=1, weights=weights))
        table = self.groups.assign(share_chosen=mean, share_offered=offered, usage_sd=spread)[
            offered > 0
        ]
        table.insert(2, "usage", table["share_chosen"] / table["share_offered"])
        table["usage_sd"] /= table["share_offered"]
        return pd.DataFrame(key | dict(table))

    def by_electrode(
        self,
        key: dict[str, Any],
        pipeline: Pipeline,
        picks: scipy.sparse.csr_array,
        weights: np.ndarray,
    ) -> pd.DataFrame:
        """Within each family and band, each electrode's share of the chosen columns of one channel."""
        columns = self.columns.assign(chosen=picks @ (weights if weights.any() else weights + 1))
        columns = columns.iloc[pipeline.columns]
        columns = columns[columns["channel"].notna() & columns["channel2"].isna()]
        tables = []
        for by in ("family", "band"):
            rows = columns.groupby([by, "channel"], sort=False)["chosen"].sum().reset_index()
            of_group = rows.groupby(by)["chosen"].transform("sum")
            shares = {
                "share": rows["chosen"] / of_group,
                "share_of_group": of_group / columns["chosen"].sum(),
            }
            names = {"by": by, "value": rows[by], "channel": rows["channel"]}
            tables.append(pd.DataFrame(key | names | shares)[of_group > 0])
        return pd.concat(tables, ignore_index=True)

    def fold_tables(self, held_out: FoldPredictions) -> Tables:
        """Make `usage` and `selected` from the columns that each fold kept at its chosen count.

        Where several ranking methods share features and classifier, their joint usage comes first.
        """
        tables: Tables = defaultdict(list)
        problem = held_out.names
        pooled: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
        for position, pipeline in enumerate(
            held_out.problem.pipelines, len(held_out.problem.combinations)
        ):
            if not (
                held_out.problem.has_all_classes and (pipeline.reducer.ranks or pipeline.has_gates)
            ):
                continue
            picks, weights = (
                self._fold_picks(held_out, position, pipeline),
                _fold_weights(held_out, position),
            )
            if not picks.sum():
                continue
            pooled[pipeline.features, pipeline.classifier].setdefault(
                pipeline.reducer.method, (pipeline, picks, weights)
            )
            key = problem | pipeline.names
            tables["usage"].append(self.table(key | _FROM_FOLDS, pipeline, picks, weights))
            tables["electrodes"].append(self.by_electrode(key, pipeline, picks, weights))
            share = (picks > 0).sum(1) / picks.shape[1]
            best = np.argsort(-picks.sum(1), kind="stable")[
                : min(np.count_nonzero(share), _MOST_LISTED_COLUMNS)
            ]
            listed = {
                "column": self.columns["name"].to_numpy()[best],
                "share_of_folds": share[best],
            }
            tables["selected"].append(pd.DataFrame(key | listed))
        for by_method in reversed(pooled.values()):
            if len(by_method) > 1:
                pipelines, all_picks, all_weights = zip(*by_method.values(), strict=True)
                key = (
                    problem
                    | pipelines[0].names
                    | {"selector": "+".join(p.selector for p in pipelines)}
                )
                joint = scipy.sparse.hstack(all_picks), np.concatenate(all_weights)
                tables["usage"].insert(0, self.table(key | _FROM_FOLDS, pipelines[0], *joint))
                tables["electrodes"].insert(0, self.by_electrode(key, pipelines[0], *joint))
        return tables

    def resampled_tables(self, jobs: Sequence[ResamplingJob], results: Sequence[Arrays]) -> Tables:
        """Make `usage` from the first `top` columns of each subsample, for the pools of one problem."""
        tables: Tables = defaultdict(list)
        pool = jobs[0].pool
        for position, pipeline in enumerate(jobs[0].pipelines()):
            rankings = np.concatenate([arrays[str(position)] for arrays in results])
            key = {"target": pool.problem.target, "split": pool.scheme} | pipeline.names
            for top in dict.fromkeys(
                min(top, rankings.shape[1]) for top in jobs[0].config.usage.top
            ):
                picks, source = (
                    self._picks(rankings, np.full(len(rankings), top)),
                    {"source": "resamples", "top": top},
                )
                tables["usage"].append(
                    self.table(key | source, pipeline, picks, np.ones(len(rankings)))
                )
        return tables
