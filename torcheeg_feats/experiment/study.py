"""A run in progress: its stages, and the tables that they add to."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from .. import run_files
from ..data import Trials
from ..errors import InputError, listing
from ..features import FeatureExtractor
from .cache import Cache
from .config import Config
from .dataset import Dataset, build_dataset
from .model_files import write_model
from .pipelines import Parts, plan_problems
from .progress import Reporter, raise_failures
from .refit import RefitJob, refit
from .results import Tested
from .run_folder import file_stem
from .scores import Tables, score_tables
from .splits import SCHEMES
from .targets import Targets, resolve_targets
from .tasks import Unit, plan_tasks, plan_units, run_task
from .usage import ResamplingJob, UsageCounter, run_resampling
from .workers import Workers, check_device


@dataclasses.dataclass
class Study:
    """A run in progress."""

    config: Config
    trials: Trials
    extractor: FeatureExtractor
    parts: Parts
    cache: Cache
    workers: Workers
    reporter: Reporter
    tables: Tables = dataclasses.field(default_factory=lambda: defaultdict(list))
    skipped: list[tuple[str, ...]] = dataclasses.field(default_factory=list)

    def datasets(self) -> Iterator[tuple[Dataset, Targets]]:
        """One dataset for all targets; or one each, where trials are averaged within classes."""
        config, trials = self.config, self.trials

        def extracted(average_by: Any) -> tuple[Dataset, Targets]:
            raw = any(network.needs_signals(self.extractor) for network in self.parts.networks())
            dataset = build_dataset(
                config,
                trials,
                self.extractor,
                average_by,
                self.cache,
                self.workers,
                self.reporter,
                keep_signals=raw,
            )
            self.skipped += dataset.skipped
            return dataset, resolve_targets(config.targets, dataset.table, trials.midpoints)

        if not config.average_trials:
            yield extracted(None)
            return
        for name, classes in resolve_targets(
            config.targets, trials.table, trials.midpoints
        ).classes.items():
            dataset, targets = extracted(classes)
            yield dataset, dataclasses.replace(targets, classes={name: targets.classes[name]})

    def _add(self, tables: Tables) -> None:
        for name, pieces in tables.items():
            self.tables[name] += pieces

    def plan(self, dataset: Dataset, targets: Targets) -> list[list[Unit]]:
        """The units of each problem under each split."""
        self.reporter.note(*targets.notes)
        if "block" in dataset.table and "leave_one_trial_out" in self.config.split.scheme:
            self.reporter.note(
                "leave_one_trial_out splits the data's blocks, which can leak. Prefer "
                "leave_one_block_out."
            )
        planned = []
        for problem in plan_problems(self.parts, targets):
            for scheme in self.config.split.scheme:
                units, skipped = plan_units(problem, scheme, dataset.table, dataset.samples)
                self.skipped += skipped
                planned += [units] if units else []
        return planned

    def evaluate(self, planned: list[list[Unit]], table: pd.DataFrame) -> None:
        """Run every fold, and add the tables that come of it."""
        config, counter = self.config, UsageCounter(self.extractor.columns)
        tasks = [
            task for units in planned for u in units for task in plan_tasks(u, config, self.cache)
        ]
        results = self.reporter.map(
            "Folds", self.workers, run_task, tasks, [task.cost for task in tasks]
        )
        raise_failures(results, "tasks")
        grouped: dict[Any, dict[int, list[Any]]] = defaultdict(lambda: defaultdict(list))
        for task, arrays in zip(tasks, results, strict=True):
            grouped[task.unit.problem.target, task.unit.scheme][task.permutation].append(
                (task, arrays)
            )
        for by_permutation in grouped.values():
            tested, *permuted = (
                Tested.gather([task for task, _ in pairs], [arrays for _, arrays in pairs], table)
                for pairs in by_permutation.values()
            )
            self._add(score_tables(tested, permuted, config.split.metric))
            self._add(counter.fold_tables(tested))

        for units in planned if config.usage.resamples else ():
            jobs = [ResamplingJob(unit, config, self.cache) for unit in units]
            if jobs[0].pipelines() and units[0].problem.target == units[0].problem.base:
                results = self.reporter.map("Usage", self.workers, run_resampling, jobs)
                raise_failures(results, "tasks")
                self._add(counter.resampled_tables(jobs, results))

    def save_models(self, planned: list[list[Unit]], dataset: Dataset, folder: Path) -> None:
        """Refit each target's headline pipeline on all its trials, and write it."""
        jobs: dict[str, RefitJob] = {}
        for first, *others in planned:
            target = first.problem.target
            if target != first.problem.base or target in jobs:
                continue
            if others:
                self.reporter.note(
                    f"the saved model of {target} is fitted on all subjects together, but its "
                    "score is within subjects. For a personal model, give one of data.subjects."
                )
            summary = pd.concat(self.tables["summary"])
            score = summary[summary["headline"] & (summary["target"] == target)].iloc[0]
            jobs[target] = RefitJob.of(
                first, dataset, self.config, score, simulated=self.trials.simulated
            )
        results = self.reporter.map("Models", self.workers, refit, list(jobs.values()))
        raise_failures(results, "models")
        for target, members in zip(jobs, results, strict=True):
            path = folder / "models" / f"{file_stem(target)}.zip"
            write_model(path, members)
            self.reporter.say(f"Model: {path}")

    def report_skipped(self) -> None:
        """Tell of everything that was left out; if that is all there is, fail."""
        table = pd.DataFrame(self.skipped, columns=run_files.TABLES["skipped"]).drop_duplicates()
        self.tables["skipped"] = [table]
        lines = []
        for (target, reason), rows in table.groupby(["target", "reason"], sort=False):
            who = [
                f"{row.subject} trial {row.trial}" if row.trial else row.subject
                for row in rows.itertuples()
            ]
            reason = f"skipped subject {listing(who, most=8)}: {reason.rstrip('.')}."
            lines.append(f"{target}: {reason}" if target else reason)
        if not self.tables["summary"]:
            raise InputError("nothing is left to score. " + " ".join(lines[:3]))
        self.reporter.note(
            *lines[:20], *(["more was skipped: see skipped.csv."] if lines[20:] else [])
        )

    def record(self, content: str, n_trials: int) -> dict[str, Any]:
        """What the report needs beside the tables."""
        config, trials = self.config, self.trials
        is_papers = (
            config.published and config.published.dataset == trials.dataset and not trials.simulated
        )
        return {
            "name": config.name,
            "description": config.description,
            "seed": config.seed,
            "device": self.workers.device
            if self.workers.scheduler
            else check_device(self.workers.device),
            "data": {
                "path": config.data.path,
                "dataset": trials.dataset,
                "simulated": trials.simulated,
                "subjects": len(trials.subjects),
                "trials": n_trials,
                "sfreq": trials.sfreq,
                "ch_names": trials.ch_names,
                "content": content,
            },
            "splits": {scheme: SCHEMES[scheme].words for scheme in config.split.scheme},
            "window": config.window,
            "normalize_subjects": config.normalize_subjects,
            "permutations": config.permutations,
            "published": config.published.model_dump() if config.published and is_papers else None,
            "notes": self.reporter.notes,
        }
