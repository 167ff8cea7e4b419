"""The one runner behind every study: trials, features, folds, predictions, report."""

import contextlib
import time
from os import PathLike
from pathlib import Path

from ..data import Trials
from ..errors import InputError
from ..features import FeatureExtractor
from .cache import Cache, digest
from .config import Config
from .config_files import ConfigSource, Overrides, config_text, load_config, parse_overrides
from .dataset import build_extractor, open_trials
from .pipelines import Parts
from .progress import Reporter
from .run_folder import Run, RunFolder
from .samples import Layout
from .study import Study
from .workers import Workers

PathName = str | PathLike[str]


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
    study = Study(settings, trials, extractor, parts, kept, workers, reporter)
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
