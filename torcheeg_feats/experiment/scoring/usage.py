"""Which columns, families, bands and electrodes the selectors choose."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse

from torcheeg_feats.experiment.objectives.base import Scorer
from torcheeg_feats.experiment.planning.pipelines import Pipeline
from torcheeg_feats.experiment.validation.cross_validation import SplitResults, Validation
from torcheeg_feats.experiment.validation.outcome import Outcome

from .tables import Tables

_MAX_LISTED_COLUMNS = 200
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


class _Picks(NamedTuple):
    """The columns that a pipeline chose in some folds or subsamples."""

    pipeline: Pipeline
    matrix: scipy.sparse.csr_array  # (column, fold): how far each column is used
    weights: np.ndarray  # of the folds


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

    def _fold_picks(self, outcome: Outcome, pipeline: Pipeline) -> scipy.sparse.csr_array:
        """How far each column is used in each fold: by its gate, or else by the selector's count."""
        if not pipeline.has_gates:
            assert outcome.rankings is not None
            widths = np.array(pipeline.widths)[outcome.chosen // len(pipeline.variants)]
            return self._picks(outcome.rankings, widths)
        assert outcome.gates is not None
        fold, place = np.nonzero(outcome.gates)
        entries = (outcome.gates[fold, place].astype(float), (pipeline.columns[place], fold))
        return scipy.sparse.csr_array(entries, shape=(len(self.columns), len(outcome.gates)))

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

    def _most_chosen(self, key: dict[str, Any], picks: scipy.sparse.csr_array) -> pd.DataFrame:
        share_of_folds = (picks > 0).sum(1) / picks.shape[1]
        n_listed = min(np.count_nonzero(share_of_folds), _MAX_LISTED_COLUMNS)
        best = np.argsort(-picks.sum(1), kind="stable")[:n_listed]
        names = self.columns["name"].to_numpy()[best]
        return pd.DataFrame(key | {"column": names, "share_of_folds": share_of_folds[best]})

    def fold_tables(self, split: SplitResults, validation: Validation, scorer: Scorer) -> Tables:
        """Make `usage` and `selected` from the columns that each fold kept at its chosen count.

        Where several ranking methods share features and classifier, their joint usage comes first.
        """
        tables: Tables = defaultdict(list)
        candidates = split.problem.candidates
        by_method: dict[tuple[str, str], dict[str, _Picks]] = defaultdict(dict)
        for position, pipeline in enumerate(candidates.pipelines, len(candidates.combinations)):
            if not (pipeline.reducer.ranks or pipeline.has_gates):
                continue
            matrix = self._fold_picks(validation.outcomes[position], pipeline)
            if not matrix.sum():
                continue
            picks = _Picks(pipeline, matrix, scorer.fold_weights(validation.nested(position)))
            by_method[pipeline.features, pipeline.classifier].setdefault(
                pipeline.reducer.method, picks
            )
            key = split.names | pipeline.names
            tables["usage"].append(self.table(key | _FROM_FOLDS, *picks))
            tables["electrodes"].append(self.by_electrode(key, *picks))
            tables["selected"].append(self._most_chosen(key, matrix))
        for of_methods in reversed(by_method.values()):
            if len(of_methods) < 2:
                continue
            pipelines, matrices, weights = zip(*of_methods.values(), strict=True)
            joint = _Picks(pipelines[0], scipy.sparse.hstack(matrices), np.concatenate(weights))
            selectors = "+".join(pipeline.selector for pipeline in pipelines)
            key = split.names | joint.pipeline.names | {"selector": selectors}
            tables["usage"].insert(0, self.table(key | _FROM_FOLDS, *joint))
            tables["electrodes"].insert(0, self.by_electrode(key, *joint))
        return tables

    def resampled_tables(self, split: SplitResults, tops: Sequence[int]) -> Tables:
        """Make `usage` from the first `top` columns of each subsample."""
        tables = []
        for pipeline, rankings in split.resampled:
            n_subsamples, n_ranked = rankings.shape
            for top in dict.fromkeys(min(top, n_ranked) for top in tops):
                key = split.names | pipeline.names | {"source": "resamples", "top": top}
                picks = self._picks(rankings, np.full(n_subsamples, top))
                tables.append(self.table(key, pipeline, picks, np.ones(n_subsamples)))
        return {"usage": tables}
