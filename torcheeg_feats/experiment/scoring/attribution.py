"""The table of what the models used: per column, and summed per family, band and electrode."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy.sparse
import scipy.stats

from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.experiment.planning.attribution import attributed
from torcheeg_feats.experiment.validation.signal_cells import cell_table
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.report.verdict import SIGNIFICANCE
from torcheeg_feats.selection.base import block_size

from .predictions import FoldPredictions
from .significance import FOLD_VARIANCE_FACTOR
from .statistics import CONFIDENCE, LEAST_GROUPS, error_of_sum, holm
from .tables import Tables
from .usage import memberships


def _matrix(results: Sequence[Arrays], key: str, n_columns: int) -> scipy.sparse.csc_array:
    """Join the tasks' entries into one matrix `(test, column)`."""
    parts = []
    for arrays in results:
        values, *places = (
            arrays.get(name + key, np.arange(0)) for name in ("value", "test", "column")
        )
        parts.append(scipy.sparse.csr_array((values, places), (int(arrays["n_tests"]), n_columns)))
    return scipy.sparse.vstack(parts, "csc")


def _estimates(held_out: FoldPredictions, per_test: scipy.sparse.csc_array) -> pd.DataFrame:
    """The mean of each column of `(test, group)`, with its interval and one-sided test."""
    # Weighing the classes alike keeps a shift towards the larger one from counting as use.
    weights = held_out.weights(
        "accuracy" if held_out.problem.is_regression else "balanced_accuracy"
    )
    step = block_size(24 * len(weights))
    blocks = (
        per_test[:, first : first + step].toarray() for first in range(0, per_test.shape[1], step)
    )
    errors, degrees = zip(
        *(error_of_sum(b, weights, held_out.independent_groups) for b in blocks), strict=True
    )
    mean, error = weights @ per_test, np.concatenate(errors) * FOLD_VARIANCE_FACTOR**0.5
    t = scipy.stats.t(degrees[0] if degrees[0] + 1 >= LEAST_GROUPS else np.nan)
    half = error * t.ppf((1 + CONFIDENCE) / 2)
    p = np.minimum(2 * t.sf(mean / error.clip(1e-12)), 1)
    return pd.DataFrame({"importance": mean, "ci_low": mean - half, "ci_high": mean + half, "p": p})


def attribution_tables(
    held_out: FoldPredictions,
    results: Sequence[Arrays],
    config: Config,
    extractor: FeatureExtractor,
    *,
    leaks: bool,
) -> Tables:
    """Make the rows of `attribution`. Where the design leaks, nothing is said to stand out."""
    if not results:
        return {}
    columns = pd.concat(
        [extractor.columns, cell_table(extractor.families[0].ch_names)], ignore_index=True
    )
    groups, shares = memberships(columns)
    names = pd.concat(
        [groups, pd.DataFrame({"by": "column", "value": columns["name"]})], ignore_index=True
    )
    shares, tables = scipy.sparse.vstack([shares, scipy.sparse.eye_array(len(columns))], "csr"), []
    for position, method in attributed(config, held_out.problem):
        scored = held_out.problem.scored[position]
        per_test = _matrix(results, f"{position}{method}", len(columns))
        is_offered = abs(per_test).sum(0) > 0
        reads_columns = method == "permutation" and not is_offered[extractor.out_features :].any()
        is_offered[scored.columns] |= reads_columns  # those that a selector dropped count as 0
        listed = np.flatnonzero((shares @ is_offered > 0) & (names["by"] != "type"))
        if not len(listed):
            continue
        rows = names.iloc[listed].reset_index(drop=True)
        rows = rows.join(_estimates(held_out, (per_test @ shares[listed].T).tocsc()))
        p = rows.pop("p").groupby(rows["by"]).transform(lambda own: holm(own.to_numpy()))
        rows["p_holm"] = np.nan if leaks else p
        rows["stands_out"] = rows["p_holm"] <= SIGNIFICANCE
        tables.append(pd.DataFrame(held_out.names | scored.names | {"method": method} | dict(rows)))
    return {"attribution": tables}
