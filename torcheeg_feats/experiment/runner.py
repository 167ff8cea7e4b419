"""The one runner behind every study: trials, features, folds, predictions, report."""

import contextlib
import time
from os import PathLike
from pathlib import Path

from torcheeg_feats._base.errors import InputError, warnings_sent_to
from torcheeg_feats.data import Trials
from torcheeg_feats.features import FeatureExtractor

from .config.files import ConfigSource, config_text, load_config
from .config.overrides import Overrides, parse_overrides
from .config.schema import Config
from .execution.cache import Cache, digest, extractor_key, uncacheable_code
from .execution.reporter import Reporter
from .execution.workers import Workers
from .extraction.all_subjects import build_extractor, open_trials
from .planning import checks
from .planning.pipelines import ConfiguredPipelines
from .saved.run_folder import Run, RunFolder
from .study import Study

PathName = str | PathLike[str]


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
    reporter = Reporter(quiet=quiet)
    workers = Workers(device, jobs, scheduler)
    finished = run_study(
        config, data, out, overrides, cache, workers, reporter, overwrite=overwrite
    )
    reporter.say_warnings()
    return finished


def _prepare(
    config: Config, trials: Trials, reporter: Reporter
) -> tuple[FeatureExtractor, ConfiguredPipelines]:
    """The extractor and the pipelines, checked before any signal is read."""
    with warnings_sent_to(reporter.warn):
        extractor = build_extractor(config, trials)
    parts = ConfiguredPipelines(config, extractor.columns)
    if config.normalize_subjects:
        checks.check_normalizable(extractor, parts)
    if name := uncacheable_code([extractor_key(extractor), parts.variants]):
        reporter.note(f"{name} is code of your own, so what it computes is never cached.")
    return extractor, parts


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
) -> Run:
    """As `run`, for a caller that shows the finished run's warnings by itself."""
    started = time.monotonic()
    changes = dict(parse_overrides(overrides))
    if data is not None and not isinstance(data, Trials):
        changes["data.path"] = str(data)
    settings = load_config(config, changes, has_data=data is not None)
    trials = open_trials(settings, data if isinstance(data, Trials) else None)
    extractor, parts = _prepare(settings, trials, reporter)
    reads_path = settings.data.path is not None and not isinstance(data, Trials)
    reporter.warn(*checks.config_warnings(settings, parts, reads_path=reads_path), last=True)
    if data is None and settings.data.path is None:
        size = "" if "small" in changes else "small "
        reporter.say(f"No --data was given, so this is a {size}run on simulated data.")
    reporter.note(*trials.notes)

    text = config_text(settings)
    out = None if out is None else Path(out).expanduser()
    folder = RunFolder(out, settings.name, digest(text), overwrite=overwrite)
    folder.begin(text)
    kept = Cache((folder.path / "cache" if cache is None else Path(cache).expanduser()).resolve())
    study = Study(settings, trials, extractor, parts, kept, workers, reporter)
    try:
        datasets = list(study.datasets())
        content = digest([dataset.content for dataset, _ in datasets])
        folder.check_data(content)
        for dataset, targets in datasets:
            planned = study.plan(dataset, targets)
            study.evaluate(planned, dataset)
            if settings.save_model:
                study.save_models(planned, dataset, folder.path)
        study.report_skipped()
    except InputError:
        reporter.say_warnings()  # they may explain the error
        with contextlib.suppress(InputError):  # the disk may be what failed
            folder.give_up()
        raise
    study.tables["summary"] = [
        part.assign(simulated=trials.simulated) for part in study.tables["summary"]
    ]
    study.tables["columns"] = [extractor.columns]
    record = study.record(content, len(datasets[0][0].table))
    folder.finish(study.tables, seconds=round(time.monotonic() - started, 1), **record)

    from torcheeg_feats.report import write_report

    write_report(folder.path)
    return Run(folder.path)
