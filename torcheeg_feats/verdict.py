"""A score in plain words."""

from collections.abc import Mapping
from typing import Any

SIGNIFICANCE = 0.05


def percent(fraction: float) -> str:
    """A fraction as a percentage with one decimal; a dash for NaN."""
    return f"{100 * fraction:.1f} %" if fraction == fraction else "-"


def p_text(p: float) -> str:
    """A p-value to two digits."""
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def standing(row: Mapping[str, Any]) -> str:
    """`above`, `below` or `level`: a summary row's accuracy against its majority baseline."""
    if not row["p_baseline"] < SIGNIFICANCE:
        return "level"
    return "above" if row["accuracy"] > row["majority_baseline"] else "below"


def verdict(row: Mapping[str, Any]) -> str:
    """Whether a summary row's accuracy can be told apart from its baseline."""
    words = {
        "above": "The score is above the baseline",
        "below": "The score is below the baseline",
        "level": "The two cannot be told apart",
    }
    return f"{words[standing(row)]} ({p_text(row['p_baseline'])})."
