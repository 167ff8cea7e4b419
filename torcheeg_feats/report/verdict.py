"""A score's verdict, and how scores and p-values are worded."""

from collections.abc import Mapping
from typing import Any

from torcheeg_feats._metrics import METRICS

SIGNIFICANCE = 0.05
# With fewer shufflings, a permutation test cannot reach that level.
MIN_PERMUTATIONS = 19
# The values of a summary's `verdict`.
ABOVE, NOT_ABOVE, NONE = "above", "not above", "none"
# Those for a metric where lower is better.
BETTER, NOT_BETTER = "better", "not better"


def percent(fraction: float) -> str:
    """A fraction as a percentage with one decimal; a dash for NaN."""
    return f"{100 * fraction:.1f} %" if fraction == fraction else "-"


def number(value: float) -> str:
    """An error or a correlation to three digits; a dash for NaN."""
    return f"{value:#.3g}".rstrip(".") if abs(value) < 1000 else f"{value:.0f}".replace("nan", "-")


def metric_text(metric: str, value: float) -> str:
    """A value of a metric, as a percentage or as a number."""
    return percent(value) if METRICS[metric].in_percent else number(value)


def score_text(row: Mapping[str, Any], key: str) -> str:
    """A value of a summary row that is in the row's metric."""
    return metric_text(row["metric"], row[key])


def p_text(p: float) -> str:
    """A p-value to two digits."""
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def decide_verdict(score: float, baseline: float, p: float) -> str:
    """Decide a summary row's `verdict`. A p of NaN means that no test suits the design."""
    if p != p:
        return NONE
    return ABOVE if p <= SIGNIFICANCE and score > baseline else NOT_ABOVE


def decide_error_verdict(error: float, baseline: float, p: float) -> str:
    """As `decide_verdict`, for an error."""
    return {ABOVE: BETTER, NOT_ABOVE: NOT_BETTER, NONE: NONE}[decide_verdict(-error, -baseline, p)]


def metric_words(row: Mapping[str, Any]) -> str:
    """The name of a summary row's metric."""
    return METRICS[row["metric"]].words


def name_of_test(row: Mapping[str, Any], permutations: int) -> str:
    """The name of the test that gave a summary row's verdict."""
    if permutations >= MIN_PERMUTATIONS and row["p_verdict"] == row["p_permutation"]:
        return f"a test on {permutations} permutations of the labels"
    metric = METRICS[row["metric"]]
    if metric.counts_hits:
        over_trials = "a score test"
    elif metric.lower_is_better:
        over_trials = "a paired t-test"
    else:
        over_trials = "a z-test"
    if row["n_subjects"] == 1:
        return f"{over_trials} over trials"
    return f"the more cautious of {over_trials} over trials and a t-test over subjects"


def verdict_sentence(row: Mapping[str, Any]) -> str:
    """A summary row's verdict as a sentence."""
    if row["verdict"] == NONE:
        return "There is no verdict: see the warnings."
    if row["verdict"] == ABOVE:
        return f"The score is above the baseline ({p_text(row['p_verdict'])})."
    if row["verdict"] == BETTER:
        return f"The error is below the baseline ({p_text(row['p_verdict'])})."
    if row["verdict"] == NOT_BETTER and row["score"] >= row["baseline"]:
        return "The error is not below the baseline."
    if row["verdict"] == NOT_ABOVE and row["score"] <= row["baseline"]:
        return "The score is not above the baseline."
    return f"The two cannot be told apart ({p_text(row['p_verdict'])})."
