"""The one runner behind every study. `experiment/__init__.py` lists the stages that it calls."""

import contextlib
import time
from os import PathLike
from pathlib import Path

from torcheeg_feats._base.errors import InputError, located
from torcheeg_feats._base.inputs import protect, protecting_inputs
from torcheeg_feats._base.interruptions import HOW_TO_RESUME, stoppable
from torcheeg_feats._base.mne_objects import is_mne
from torcheeg_feats._rows.rules import RowRules
from torcheeg_feats.data import Trials, load
from torcheeg_feats.data.loading import paths_of
from torcheeg_feats.report.run_contents import model_file

from .attribution.choosing import check_attribution
from .attribution.tables import measure_attribution
from .config.files import ConfigSource, load_config
from .config.overrides import Overrides, parse_overrides
from .config.writing import config_text, with_absolute_paths
from .execution.cache import Cache
from .execution.digests import digest
from .execution.executor import Executor
from .execution.memory import explaining_lack_of_memory
from .execution.reporter import Reporter
from .execution.workers import Workers
from .extraction.all_subjects import RunFeatures, extract_features
from .planning.checks import check_plan, check_targets
from .planning.plan import StudyPlan, plan_study
from .planning.targets import Targets
from .saved.finished_run import Run
from .saved.methods import Evaluation, methods_of
from .saved.record import run_record
from .saved.refit import fit_models
from .saved.run_folder import RunFolder, RunResults
from .scoring.all_splits import score_splits
from .scoring.skipped import warn_about_skipped
from .scoring.tables import Tables, concatenate_table
from .validation.cross_validation import cross_validate

PathName = str | PathLike[str]


def run(
    config: ConfigSource,
    *,
    data: PathName | Trials | None = None,
    test_data: PathName | Trials | None = None,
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
        data: A path or MNE object for `load`, or trials. Without it the config's, or else simulated data.
        test_data: Other data, to test on after training on `data`. It sets the split `across_datasets`.
        out: The run's folder; by default the first free one of `runs/NAME`, `runs/NAME-2`, ...
        overrides: `key.path=value` texts, or a mapping from such keys to Python values.
        device: `auto`, `cpu`, `cuda`, `cuda:N` or `mps`.
        jobs: Worker processes; by default one per core up to 8, as memory allows. They share the GPUs.
        scheduler: The address of a Dask scheduler, to run there instead.
        cache: Where finished work is kept; by default `cache` inside the run's folder.
        overwrite: Replace a different run in `out`, once the new results are complete.
        quiet: Print no progress, notes or warnings.

    Returns:
        The finished run, with its tables.

    Example:
        >>> from torcheeg_feats import run, simulate
        >>> config = {"features": ["band_power"], "targets": ["arousal"], "split": {"scheme": "kfold"}}
        >>> trials = simulate(subjects=1, seconds=2)
        >>> run(config, data=trials, jobs=1, quiet=True).summary["n_trials"].item()
        40
    """
    reporter = Reporter(quiet=quiet)
    workers = Workers(device, jobs, scheduler)
    finished = run_study(
        config,
        data,
        out,
        overrides,
        cache,
        workers,
        reporter,
        overwrite=overwrite,
        test_data=test_data,
    )
    reporter.say_warnings()
    return finished


@stoppable(HOW_TO_RESUME)
@protecting_inputs()
def run_study(
    config: ConfigSource,
    data: PathName | Trials | None,
    out: PathName | None,
    overrides: Overrides,
    cache: PathName | None,
    workers: Workers,
    reporter: Reporter,
    *,
    overwrite: bool,
    test_data: PathName | Trials | None = None,
) -> Run:
    """Do the work of `run`, for a caller that shows the finished run's warnings by itself."""
    started = time.monotonic()
    given = {"data": data, "test_data": test_data}
    objects = {
        key: source for key, source in given.items() if isinstance(source, Trials) or is_mne(source)
    }
    all_overrides = dict(parse_overrides(overrides))
    for key, source in given.items():
        if source is not None:
            all_overrides[f"{key}.path"] = None if key in objects else str(source)
    if "test_data" in objects:
        all_overrides.setdefault("split.scheme", "across_datasets")
    settings = load_config(config, all_overrides, has_data=data is not None)

    trials = {
        key: source if isinstance(source, Trials) else load(source)
        for key, source in objects.items()
    }
    # A cluster's workers have working directories of their own.
    to_read = with_absolute_paths(settings) if workers.scheduler else settings
    plan = plan_study(to_read, trials.get("data"), reporter, trials.get("test_data"))
    protect(*paths_of(plan.trials))
    check_plan(plan, reporter)
    with located("attribution"):
        check_attribution(plan)
    RowRules.of(plan.extractor, settings.reject, whole_trials=settings.average_trials).check()
    if data is None and settings.data.path is None:
        # The override `small=null` asks for the simulation at its full size.
        size = "" if "small" in all_overrides else "small "
        reporter.say(f"No --data was given, so this is a {size}run on simulated data.")
    reporter.note(*plan.trials.notes)

    text = config_text(settings, given_data=objects, own_families=plan.own_families)
    folder = RunFolder(out, settings, text, overwrite=overwrite)

    try:
        with (
            explaining_lack_of_memory(),
            workers.connected(paths_of(plan.trials), reporter.alert) as connected,
        ):
            results = _run_stages(plan, folder, cache, connected, reporter)
    except InputError:
        reporter.say_warnings()  # they may explain the error
        with contextlib.suppress(InputError):  # the disk may be what failed
            folder.mark_failed()
        raise
    folder.finish(results, seconds=round(time.monotonic() - started, 1))
    for target in results.models:
        reporter.say(f"Model: {folder.path / model_file(target)}")
    return Run(folder.path)


def _run_stages(
    plan: StudyPlan, folder: RunFolder, cache: PathName | None, workers: Workers, reporter: Reporter
) -> RunResults:
    """Extract the features, settle on a folder for this data, and evaluate."""

    def executor_for_folder() -> Executor:
        cache_folder = folder.path / "cache" if cache is None else Path(cache).expanduser()
        executor = Executor(Cache(cache_folder.resolve()), workers, reporter)
        executor.cache.prepare()
        return executor

    # One pair of features and targets; or one per target, where trials are averaged by class.
    extracted = extract_features(plan, executor_for_folder())
    data_digest = digest([features.data_digest for features, _ in extracted])
    folder.check_data(data_digest, plan.trials)  # may move on to another folder
    return _evaluate(plan, extracted, data_digest, executor_for_folder())


def _evaluate(
    plan: StudyPlan,
    extracted: list[tuple[RunFeatures, Targets]],
    data_digest: str,
    executor: Executor,
) -> RunResults:
    """Cross-validate, score, and fit the models that are to be saved."""
    reporter = executor.reporter
    tables: list[Tables] = []
    evaluations: list[Evaluation] = []
    models: dict[str, dict[str, bytes]] = {}
    skipped = [row for features, _ in extracted for row in features.skipped]
    for features, targets in extracted:
        check_targets(plan, targets, features.table, reporter)
        results, skipped_subjects = cross_validate(plan, features, targets, executor)
        skipped += skipped_subjects
        tables += score_splits(plan, features, results, reporter)
        tables.append(measure_attribution(plan, features, results, executor))
        evaluations += [Evaluation.of(split, targets.cuts) for split in results]
        if plan.config.save_model:
            summary = concatenate_table(tables, "summary")
            models |= fit_models(plan, features, results, summary, executor)

    skipped_table = warn_about_skipped(skipped, reporter, has_scores=bool(evaluations))
    tables.append({"skipped": [skipped_table], "columns": [plan.extractor.columns]})
    first_features, _ = extracted[0]
    tables.append({"rejected": [first_features.rejected]})
    record = run_record(plan, executor, data_digest, len(first_features.table))
    record["methods"] = methods_of(plan, evaluations, first_features.rejected, skipped_table)
    return RunResults(tables, models, record)
