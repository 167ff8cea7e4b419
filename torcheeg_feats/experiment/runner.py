"""The one runner behind every study: trials, features, folds, predictions, report."""

import contextlib
import dataclasses
import time
from collections import defaultdict
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import run_files
from ..data import Trials
from ..errors import InputError, listing
from ..features import FeatureExtractor
from .cache import Cache, digest
from .config import Config
from .config_files import ConfigSource, Overrides, config_text, load_config, parse_overrides
from .dataset import Dataset, build_dataset, build_extractor, open_trials
from .model_files import write_model
from .pipelines import Parts, plan_problems
from .progress import Reporter, raise_failures
from .refit import RefitJob, refit
from .results import Tested
from .run_folder import Run, RunFolder, file_stem
from .samples import Layout
from .scores import Tables, score_tables
from .splits import SCHEMES
from .targets import Targets, resolve_targets
from .tasks import Unit, plan_tasks, plan_units, run_task
from .usage import ResamplingJob, UsageCounter, run_resampling
from .workers import Workers, check_device

PathName = str | PathLike[str]


@dataclasses.dataclass
class _Study:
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
        results = self.reporter.map("Folds", self.workers, run_task, tasks)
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
        config, jobs = self.config, {}
        summary = pd.concat(self.tables["summary"]) if planned else pd.DataFrame()
        for first, *others in planned:
            problem, scheme = first.problem, first.scheme
            if problem.target != problem.base or problem.target in jobs:
                continue
            if others:
                self.reporter.note(
                    f"the saved model of {problem.target} is fitted on all subjects together, but "
                    "its score is "
                    "within subjects. For a model that this score describes, run with one of "
                    "data.subjects."
                )
            score = summary[summary["headline"] & (summary["target"] == problem.target)].iloc[0]
            info = {
                "run": config.name,
                "simulated": self.trials.simulated,
                "trial_seconds": dataset.seconds,
                "score": {
                    "split": scheme,
                    **{key: float(score[key]) for key in ("accuracy", "majority_baseline")},
                },
            } | config.model_dump(include={"dtype", "window", "normalize_subjects"})
            labelled = np.flatnonzero(problem.classes.codes >= 0)
            jobs[problem.target] = RefitJob(
                Unit.of(problem, scheme, None, labelled, dataset.table, dataset.samples),
                config,
                info,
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


def _check_normalizable(config: Config, extractor: FeatureExtractor, parts: Parts) -> None:
    """Per-subject normalisation applies to stored columns, and not to those computed later."""
    has_parameters = any(True for _ in extractor.parameters())
    learns = any(network.spatial_filter or has_parameters for network in parts.networks())
    if learns or (config.save_model and Layout.of(extractor).fitted):
        raise InputError(
            "normalize_subjects cannot reach learned features, or CSP in a saved model: turn one "
            "off."
        )


def run(
    config: ConfigSource,
    *,
    data: PathName | Trials | None = None,
    out: PathName | None = None,
    overrides: Overrides = (),
    device: str = "auto",
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: PathName | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> Run:
    """Run a study and write its folder. Running it again resumes, from the work that is done.

    Args:
        config: A bundled name, a YAML path, or a mapping of the same keys.
        data: A path for `load`, or trials. Without it the config's, or else simulated data.
        out: The run's folder; by default the first free one of `runs/NAME`, `runs/NAME-2`, ...
        overrides: `key.path=value` texts, or a mapping from such keys to Python values.
        device: `auto`, `cpu`, `cuda`, `cuda:N` or `mps`.
        jobs: Worker processes; by default one per GPU, or per core up to 8.
        scheduler: The address of a Dask scheduler, to run there instead.
        cache: Where finished work is kept; by default `cache` inside the run's folder.
        overwrite: Replace a different run in `out`.
        quiet: Print nothing.
    """
    started = time.monotonic()
    changes = dict(parse_overrides(overrides))
    if data is not None and not isinstance(data, Trials):
        changes["data.path"] = str(data)
    settings = load_config(config, changes, has_data=data is not None)
    workers, reporter = Workers(device, jobs, scheduler), Reporter(quiet=quiet)
    trials = open_trials(settings, data if isinstance(data, Trials) else None)
    extractor = build_extractor(settings, trials)
    parts = Parts(settings, extractor.columns)
    if settings.normalize_subjects and (settings.save_model or parts.networks()):
        _check_normalizable(settings, extractor, parts)
    if data is None and settings.data.path is None:
        size = "" if "small" in changes else "small "
        reporter.say(f"No --data was given, so this is a {size}run on simulated data.")
    reporter.note(*trials.notes)

    text = config_text(settings)
    out = None if out is None else Path(out).expanduser()
    folder = RunFolder(out, settings.name, digest(text), overwrite=overwrite)
    folder.begin(text)
    kept = Cache((folder.path / "cache" if cache is None else Path(cache).expanduser()).resolve())
    study = _Study(settings, trials, extractor, parts, kept, workers, reporter)
    try:
        datasets = list(study.datasets())
        content = digest([dataset.content for dataset, _ in datasets])
        folder.check_data(content)
        for dataset, targets in datasets:
            planned = study.plan(dataset, targets)
            study.evaluate(planned, dataset.table)
            if settings.save_model:
                study.save_models(planned, dataset, folder.path)
        study.report_skipped()
    except InputError:
        with contextlib.suppress(InputError):  # the disk may be what failed
            folder.give_up()
        raise
    study.tables["summary"] = [
        part.assign(simulated=trials.simulated) for part in study.tables["summary"]
    ]
    study.tables["columns"] = [extractor.columns]
    record = study.record(content, len(datasets[0][0].table))
    folder.finish(study.tables, seconds=round(time.monotonic() - started, 1), **record)

    from ..report import write_report

    write_report(folder.path)
    return Run(folder.path)
