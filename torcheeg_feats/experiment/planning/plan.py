"""The plan of a study: its trials, extractor and pipelines, checked before any signal is read."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from torcheeg_feats._base.errors import InputError, located, warnings_sent_to
from torcheeg_feats.data import Trials, simulate
from torcheeg_feats.data.loading import open_trials
from torcheeg_feats.experiment.config.schema import Config, Source
from torcheeg_feats.experiment.execution.digests import uncacheable_code
from torcheeg_feats.experiment.execution.reporter import Reporter
from torcheeg_feats.experiment.objectives import Objective, objective_of
from torcheeg_feats.experiment.splitting.strictest_split import strictest_scheme
from torcheeg_feats.experiment.steps.group_steps import GroupStep, group_steps_of
from torcheeg_feats.features import Family, FeatureExtractor

from .adapting import adapt, without_labels
from .candidates import check_combinable
from .outline import read_outline
from .pipelines import ConfiguredPipelines, Pipeline
from .targets import study_targets
from .two_datasets import joined


def _open_trials(source: Source, given: Trials | None, key: str) -> Trials:
    """The trials given, or else those at the source's path."""
    if given is None and source.path is None:
        raise InputError(f"{key} needs a path.")
    trials = open_trials(source.path, **source.options) if given is None else given
    with located(f"{key}.subjects"):
        return trials if source.subjects is None else trials.select(source.subjects)


def _study_trials(
    config: Config, given: Trials | None, test: Trials | None, reporter: Reporter
) -> tuple[Trials, list[str]]:
    """Open or simulate the data, and join any test data to it. Also say what joining changed."""
    if given is None and config.data.path is None:
        if config.test_data is not None:
            raise InputError("there is test data, but none to train on: give --data too.")
        given = simulate(**{"seed": config.seed} | config.data.simulate)
    trials = _open_trials(config.data, given, "data")
    if config.test_data is None:
        return trials, []
    trials, changes, warnings = joined(trials, _open_trials(config.test_data, test, "test_data"))
    reporter.warn(*warnings)
    return trials, changes


def _steps(config: Config) -> list[Any]:
    windows = [{"windows": {"seconds": config.window, "overlap": config.window_overlap}}]
    return [*config.preprocess, *(windows if config.window else [])]


def _suited_to_data(config: Config, trials: Trials) -> tuple[Config, list[Any], list[str]]:
    """Resolve `adapt_features` and the split `auto`. Also return the steps, and what was chosen."""
    steps, choices = _steps(config), list[str]()
    if not (config.adapt_features or "auto" in config.split.scheme):
        return config, steps, choices
    outline = read_outline(trials)
    by_target = study_targets(config, outline.table, trials.midpoints).classes
    targets = [labels.as_classes() for labels in by_target.values()]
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
    def objective(self) -> Objective:
        """What is predicted: classes or ratings."""
        return objective_of(self.config)

    @property
    def group_steps(self) -> list[GroupStep]:
        """The steps that each subject or session fits on its own rows."""
        return group_steps_of(dict(self.config))

    @property
    def own_families(self) -> list[str]:
        """The names of the families in use that the user's own code defines."""
        families = [module for module in self.extractor.modules() if isinstance(module, Family)]
        names = [f.name for f in families if not type(f).__module__.startswith("torcheeg_feats.")]
        return list(dict.fromkeys(names))

    @property
    def needs_signals(self) -> bool:
        """Whether a network needs the signals as well as their features."""
        if self.config.attribution and "gradient" in self.config.attribution.method:
            return True
        return any(network.needs_signals(self.extractor) for network in self.pipelines.networks())


def _caching_notes(extractor: FeatureExtractor, pipelines: list[Pipeline]) -> Iterator[str]:
    """Say what an interrupted run would have to compute again."""
    if code := uncacheable_code(extractor):
        yield f"{code} is code of your own, so what it computes is never cached."
    variants_by_classifier = {pipeline.classifier: pipeline.variants for pipeline in pipelines}
    for name, variants in variants_by_classifier.items():
        code = uncacheable_code(variants)
        if code is None:
            continue
        if getattr(variants[0][1], "version", None) is None:
            reason = "is code of your own"
            fix = "To let the run resume, give it a `version`, and change that whenever you edit the code."
        else:
            reason = "holds something that cannot be pickled"
            fix = "To let the run resume, give a factory that builds it."
        yield f"classifiers.{name}: {code} {reason}, so the folds are never cached. {fix}"


def plan_study(
    config: Config, given: Trials | None, reporter: Reporter, test: Trials | None = None
) -> StudyPlan:
    """Open the data, and build the extractor and the pipelines."""
    trials, changes = _study_trials(config, given, test, reporter)
    config, steps, choices = _suited_to_data(config, trials)
    choices = changes + choices
    for choice in choices:
        reporter.say(choice)
    with warnings_sent_to(reporter.warn):
        extractor = _build_extractor(config, steps, trials)
    pipelines = ConfiguredPipelines(config, extractor.columns)
    if config.combine:
        with located("combine"):
            check_combinable(config, pipelines.all)
    reporter.note(*_caching_notes(extractor, pipelines.all))
    return StudyPlan(config, trials, extractor, pipelines, tuple(choices))
