"""Choosing the candidates whose use of the data is measured, and by which method."""

from typing import NamedTuple

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.experiment.config.schema import Attribution
from torcheeg_feats.experiment.planning.plan import StudyPlan
from torcheeg_feats.experiment.planning.problems import PredictionProblem


class Measurement(NamedTuple):
    """A method, and the position of the candidate that it is applied to."""

    position: int
    method: str


def measurements_of(wanted: Attribution | None, problem: PredictionProblem) -> list[Measurement]:
    """List what is measured for a problem. Only a network has a gradient."""
    if wanted is None or not problem.has_all_classes:
        return []
    candidates = problem.candidates.all
    if wanted.pipelines == "headline":
        candidates = candidates[:1]
    return [
        Measurement(position, method)
        for position, candidate in enumerate(candidates)
        for method in dict.fromkeys(wanted.method)
        if method == "permutation" or candidate.networks
    ]


def check_attribution(plan: StudyPlan) -> None:
    """Refuse a method that the plan's pipelines cannot serve."""
    wanted = plan.config.attribution
    if wanted is None:
        return
    if plan.config.combine and "permutation" in wanted.method and plan.pipelines.networks():
        raise InputError("a combination with a network has no permutation importance. Drop one.")
    if "gradient" not in wanted.method:
        return
    networks = plan.pipelines.networks()
    where = ""
    if wanted.pipelines == "headline":
        networks = [] if plan.config.combine else plan.pipelines.all[0].networks
        where = " as the headline"
    if not networks:
        raise InputError(
            f"gradient needs a network{where}. Use permutation, which suits any pipeline."
        )
    reads_features = any(network.reads_features for network in networks)
    if plan.extractor._needs_baseline and reads_features:
        raise InputError("no gradient passes through a family's `baseline`. Use permutation.")
    if plan.group_steps and reads_features:
        raise InputError(
            "no gradient passes through features that are normalised or aligned per subject or "
            "session. Use permutation."
        )
