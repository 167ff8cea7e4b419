"""A run in progress: its stages, and the tables that they add to."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from torcheeg_feats._base.errors import InputError, listing, located
from torcheeg_feats.data import Trials
from torcheeg_feats.data.labels import Classes
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.report import run_files

from .config.schema import Config
from .execution.cache import Cache
from .execution.progress import raise_failures
from .execution.reporter import Reporter
from .execution.workers import Workers, check_device
from .extraction.all_subjects import RunFeatures, extract_subjects, readable_table
from .extraction.averaging import Averaging, plan_averaging
from .planning import checks
from .planning.pipelines import ConfiguredPipelines
from .planning.problems import plan_problems
from .planning.splits import SCHEMES
from .planning.targets import Targets, resolve_targets
from .saved.model_files import write_model
from .saved.refit import RefitJob, refit
from .saved.run_folder import file_stem
from .scoring.checks import find_leak, score_warnings
from .scoring.predictions import FoldPredictions
from .scoring.scorer import Scorer
from .scoring.tables import Tables, score_tables
from .scoring.usage import UsageCounter
from .validation.pools import TrialPool, plan_pools, selector_warnings
from .validation.resampling import ResamplingJob, run_resampling
from .validation.tasks import plan_tasks, run_task


@dataclasses.dataclass
class Study:
    """A run in progress."""

    config: Config
    trials: Trials
    extractor: FeatureExtractor
    parts: ConfiguredPipelines
    cache: Cache
    workers: Workers
    reporter: Reporter
    tables: Tables = dataclasses.field(default_factory=lambda: defaultdict(list))
    skipped: list[tuple[str, ...]] = dataclasses.field(default_factory=list)

    def datasets(self) -> Iterator[tuple[RunFeatures, Targets]]:
        """One dataset for all targets; or one each, where trials are averaged within classes."""
        config, trials = self.config, self.trials

        def extracted(averaging: dict[str, Averaging]) -> RunFeatures:
            raw = any(network.needs_signals(self.extractor) for network in self.parts.networks())
            dataset = extract_subjects(
                config,
                trials,
                self.extractor,
                averaging,
                self.cache,
                self.workers,
                self.reporter,
                keep_signals=raw,
            )
            self.skipped += dataset.skipped
            return dataset

        if not config.average_trials:
            dataset = extracted({})
            yield dataset, resolve_targets(config.targets, dataset.table, trials.midpoints)
            return
        table = readable_table(trials)
        targets = resolve_targets(config.targets, table, trials.midpoints)
        for name, classes in targets.classes.items():
            dataset = extracted(plan_averaging(name, classes.codes, table["subject"]))
            of_means = {name: Classes(classes.names, dataset.mean_codes)}
            yield dataset, dataclasses.replace(targets, classes=of_means)

    def _add(self, tables: Tables) -> None:
        for name, pieces in tables.items():
            self.tables[name] += pieces

    def plan(self, dataset: RunFeatures, targets: Targets) -> list[list[TrialPool]]:
        """The units of each problem under each split."""
        self.reporter.note(*targets.notes)
        self.reporter.warn(*targets.warnings)
        for name, classes in targets.classes.items():
            with located(name):
                found = checks.target_warnings(self.config, classes, dataset.table)
                self.reporter.warn(*found, about=name)
        if "block" in dataset.table and "leave_one_trial_out" in self.config.split.scheme:
            self.reporter.warn(
                "leave_one_trial_out splits the data's blocks, which can leak. Prefer "
                "leave_one_block_out."
            )
        planned = []
        for problem in plan_problems(self.parts, targets):
            for scheme in self.config.split.scheme:
                units, skipped = plan_pools(problem, scheme, dataset.table, dataset.feature_rows)
                self.skipped += skipped
                if units:
                    self.reporter.warn(*selector_warnings(units))
                    planned.append(units)
        return planned

    def evaluate(self, planned: list[list[TrialPool]], dataset: RunFeatures) -> None:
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
            grouped[task.pool.problem.target, task.pool.scheme][task.permutation].append(
                (task, arrays)
            )
        for units, by_permutation in zip(planned, grouped.values(), strict=True):
            tested, *permuted = (
                FoldPredictions.gather(
                    [task for task, _ in pairs], [arrays for _, arrays in pairs], dataset.table
                )
                for pairs in by_permutation.values()
            )
            leak = find_leak(units, dataset)
            scorer = Scorer(tested, permuted, config.split.metric, leak is not None)
            if tested.problem.is_whole_target:
                found = [leak] if leak else score_warnings(scorer, config)
                self.reporter.warn(*found, about=tested.problem.target)
            self._add(score_tables(scorer))
            self._add(counter.fold_tables(tested))

        for units in planned if config.usage.resamples else ():
            jobs = [ResamplingJob(unit, config, self.cache) for unit in units]
            if jobs[0].pipelines() and units[0].problem.is_whole_target:
                results = self.reporter.map("Usage", self.workers, run_resampling, jobs)
                raise_failures(results, "tasks")
                self._add(counter.resampled_tables(jobs, results))

    def save_models(
        self, planned: list[list[TrialPool]], dataset: RunFeatures, folder: Path
    ) -> None:
        """Refit each target's headline pipeline on all its trials, and write it."""
        jobs: dict[str, RefitJob] = {}
        for first, *others in planned:
            target = first.problem.target
            if not first.problem.is_whole_target or target in jobs:
                continue
            if others:
                self.reporter.warn(
                    "the saved model is fitted on all subjects together, but its score is within "
                    "subjects. For a personal model, give one of data.subjects.",
                    about=target,
                )
            summary = pd.concat(self.tables["summary"])
            score = summary[summary["headline"] & (summary["target"] == target)].iloc[0]
            jobs[target] = RefitJob.of(
                first, dataset, self.config, score, simulated=self.trials.simulated
            )
        if planned and not jobs:
            self.reporter.warn(
                "save_model has no effect here: it needs a target with all its classes."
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
            names = f"subject {listing(who, most=8)}"
            if len(rows) > 1 and rows["trial"].ne("").all():
                names = f"{len(rows)} trials (subject {listing(who, most=3)})"
            reason = f"skipped {names}: {reason.rstrip('.')}."
            lines.append(f"{target}: {reason}" if target else reason)
        if not self.tables["summary"]:
            has_one_class = table["reason"].str.startswith("one class only")
            advice = " If each subject has one class, use split.scheme=leave_one_subject_out." * (
                table["subject"][has_one_class].nunique() > 1
            )
            raise InputError(f"nothing is left to score. {' '.join(lines[:3])}{advice}")
        self.reporter.warn(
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
            "splits": {scheme: SCHEMES[scheme].description for scheme in config.split.scheme},
            "window": config.window,
            "normalize_subjects": config.normalize_subjects,
            "permutations": config.permutations,
            "published": config.published.model_dump() if config.published and is_papers else None,
            "warnings": self.reporter.warnings,
            "notes": self.reporter.notes,
        }
