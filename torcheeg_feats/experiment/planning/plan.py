"""The plan of a study: its trials, extractor and pipelines, checked before any signal is read."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from torcheeg_feats._base.errors import located, warnings_sent_to
from torcheeg_feats.data import Trials, simulate
from torcheeg_feats.data.loading import open_trials
from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.experiment.execution.cache import extractor_key, uncacheable_code
from torcheeg_feats.experiment.execution.reporter import Reporter
from torcheeg_feats.features import FeatureExtractor

from .adapting import adapt, without_labels
from .checks import check_normalizable, config_warnings, target_warnings
from .combinations import check_combinable
from .outline import read_outline
from .pipelines import ConfiguredPipelines
from .strictest_split import strictest_scheme
from .targets import Targets, resolve_targets


def _open_trials(config: Config, given: Trials | None) -> Trials:
    """The trials given, those at the config's path, or else simulated ones."""
    data = config.data
    if given is not None:
        trials = given
    elif data.path is not None:
        trials = open_trials(data.path, **data.options)
    else:
        trials = simulate(**{"seed": config.seed} | data.simulate)
    with located("data.subjects"):
        return trials if data.subjects is None else trials.select(data.subjects)


def _steps(config: Config) -> list[Any]:
    windows = [{"windows": {"seconds": config.window, "overlap": config.window_overlap}}]
    return [*config.preprocess, *(windows if config.window else [])]


def _suited_to_data(config: Config, trials: Trials) -> tuple[Config, list[Any], list[str]]:
    """Resolve `adapt_features` and the split `auto`. Also return the steps, and what was chosen."""
    steps, choices = _steps(config), list[str]()
    if not (config.adapt_features or "auto" in config.split.scheme):
        return config, steps, choices
    outline = read_outline(trials)
    targets = resolve_targets(config.targets, outline.table, trials.midpoints).classes.values()
    if "auto" in config.split.scheme:
        scheme, reason = strictest_scheme(outline.table, targets, config.split.folds)
        schemes = dict.fromkeys(scheme if name == "auto" else name for name in config.split.scheme)
        split = config.split.model_copy(update={"scheme": tuple(schemes)})
        config, choices = config.model_copy(update={"split": split}), [reason]
    if not config.adapt_features:
        return config, steps, choices
    n_classes = max(2, *(len(classes.names) for classes in targets))
    adapted = adapt(config.features, steps, trials.sfreq, trials.ch_names, outline, n_classes)
    sets = {
        name: without_labels(entry, adapted.left_out) for name, entry in config.feature_sets.items()
    }
    config = config.model_copy(update={"features": adapted.features, "feature_sets": sets})
    return config, adapted.preprocess, choices + adapted.changes


def _build_extractor(config: Config, steps: list[Any], trials: Trials) -> FeatureExtractor:
    """The config's extractor for these trials."""
    return FeatureExtractor(
        config.features,
        sfreq=trials.sfreq,
        ch_names=trials.ch_names,
        preprocess=steps,
        memory_budget=config.memory_budget and int(config.memory_budget),
        compiled=config.compiled,
    )


@dataclass(frozen=True)
class StudyPlan:
    """What a run will compute, and on which trials."""

    config: Config
    trials: Trials
    extractor: FeatureExtractor
    pipelines: ConfiguredPipelines
    choices: tuple[str, ...] = ()  # how the config was suited to the data

    @property
    def needs_signals(self) -> bool:
        """Whether a network needs the signals as well as their features."""
        return any(network.needs_signals(self.extractor) for network in self.pipelines.networks())


def plan_study(config: Config, given: Trials | None, reporter: Reporter) -> StudyPlan:
    """Open the data, build the extractor and the pipelines, and warn of idle settings."""
    trials = _open_trials(config, given)
    config, steps, choices = _suited_to_data(config, trials)
    for choice in choices:
        reporter.say(choice)
    with warnings_sent_to(reporter.warn):
        extractor = _build_extractor(config, steps, trials)
    pipelines = ConfiguredPipelines(config, extractor.columns)
    if config.normalize_subjects or config.align:
        check_normalizable(extractor, pipelines, "align" if config.align else "normalize_subjects")
    if config.align:
        reporter.note(f"align uses the test trials of each {config.align}, without their labels.")
    if config.combine:
        with located("combine"):
            check_combinable(config, [each for listed in pipelines.combinations for each in listed])
    if name := uncacheable_code([extractor_key(extractor), pipelines.variants]):
        reporter.note(f"{name} is code of your own, so what it computes is never cached.")
    reads_path = config.data.path is not None and given is None
    reporter.warn(*config_warnings(config, extractor, pipelines, reads_path=reads_path), last=True)
    return StudyPlan(config, trials, extractor, pipelines, tuple(choices))


def warn_about_targets(
    config: Config, targets: Targets, table: pd.DataFrame, reporter: Reporter
) -> None:
    """Tell the user what follows from the targets' classes, once the trial table has been read."""
    reporter.note(*targets.notes)
    reporter.warn(*targets.warnings)
    for name, classes in targets.classes.items():
        with located(name):
            reporter.warn(*target_warnings(config, classes, table), about=name)
    if "block" in table and "leave_one_trial_out" in config.split.scheme:
        reporter.warn(
            "leave_one_trial_out splits the data's blocks, which can leak. Prefer "
            "leave_one_block_out."
        )
