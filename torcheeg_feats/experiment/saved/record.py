"""The content of `run.json`."""

from typing import Any

from torcheeg_feats._metrics import METRICS
from torcheeg_feats.experiment.execution.executor import Executor
from torcheeg_feats.experiment.execution.workers import check_device
from torcheeg_feats.experiment.planning.plan import StudyPlan
from torcheeg_feats.experiment.splitting.splits import SCHEMES


def run_record(
    plan: StudyPlan, executor: Executor, data_digest: str, n_trials: int
) -> dict[str, Any]:
    """Collect what the report needs beside the tables. `data_digest` is the digest of the data."""
    config = plan.config
    trials = plan.trials
    workers = executor.workers
    # Papers' figures are accuracies.
    published = config.published if plan.objective.task == METRICS["accuracy"].task else None
    if (
        published
        and published.dataset
        and (published.dataset != trials.dataset or trials.simulated)
    ):
        published = None
    return {
        "name": config.name,
        "description": config.description,
        "task": config.task,
        "seed": config.seed,
        "device": workers.device if workers.scheduler else check_device(workers.device),
        "data": {
            "path": config.data.path,
            "test_path": config.test_data and config.test_data.path,
            "dataset": trials.dataset,
            "simulated": trials.simulated,
            "subjects": len(trials.subjects),
            "trials": n_trials,
            "sfreq": trials.sfreq,
            "ch_names": trials.ch_names,
            "content": data_digest,
        },
        "splits": {scheme: SCHEMES[scheme].description for scheme in config.split.scheme},
        "per_subject": {scheme: SCHEMES[scheme].per_subject for scheme in config.split.scheme},
        "window": config.window,
        "pool_windows": config.pool_windows,
        "normalize_subjects": config.normalize_subjects,
        "align": config.align,
        "choices": plan.choices,
        "permutations": config.permutations,
        "published": published and published.model_dump(),
        "warnings": executor.reporter.warnings,
        "notes": executor.reporter.notes,
        "details": list(executor.reporter.details),
    }
