"""Finding the config keys that are set but have no effect."""

from collections.abc import Iterator

from pydantic import BaseModel

from torcheeg_feats.experiment.config.schema import Config, enabled_names
from torcheeg_feats.experiment.splitting.splits import DRAWN_SCHEMES, SCHEMES
from torcheeg_feats.experiment.steps.base import has_fitted_family
from torcheeg_feats.features.preprocessing import windows_of

from .plan import StudyPlan

# A key, and what it would need to have an effect.
IdleKeys = Iterator[tuple[str, str]]


def _changed(section: BaseModel, *keys: str) -> list[str]:
    """Return the keys whose values differ from their defaults."""
    fields = type(section).model_fields
    return [key for key in keys if getattr(section, key) != fields[key].default]


def _of_the_split(plan: StudyPlan) -> IdleKeys:
    split = plan.config.split
    for key in _changed(split, "folds", "repeats", "test_fraction", "column", "test", "train"):
        readers = [name for name, scheme in SCHEMES.items() if key in scheme.config_keys]
        if set(readers).isdisjoint(split.scheme):
            yield f"split.{key}", f"the scheme {' or '.join(readers)}"
    if split.rebalance and set(split.scheme).isdisjoint(DRAWN_SCHEMES):
        yield "split.rebalance", "a split into several folds"
    has_grid = any(pipeline.is_tuned for pipeline in plan.pipelines.all)
    fits_weights = set(plan.config.combine) - {"average"}
    if _changed(split, "inner_folds") and not (has_grid or fits_weights):
        yield "split.inner_folds", "a list of values to choose from, such as k: [5, 10]"


def _of_the_rows(plan: StudyPlan) -> IdleKeys:
    config, pipelines = plan.config, plan.pipelines.all
    if _changed(config, "scale") and all(pipeline.scale for pipeline in pipelines):
        yield "scale", "a feature set without a `scale` of its own"
    elif _changed(config, "scale") and all(pipeline.networks for pipeline in pipelines):
        yield "scale", "a classifier that is no network, since those z-score their input"
    if config.window_overlap and config.window is None:
        yield "window_overlap", "`window`"
    need = plan.objective.idle_pooling(has_windows=windows_of(plan.extractor.steps) is not None)
    if need and _changed(config, "pool_windows"):
        yield "pool_windows", need
    scalings = [pipeline.scale or config.scale for pipeline in pipelines]
    mixes_channels = has_fitted_family(plan.extractor) or bool(plan.pipelines.networks())
    for step in plan.group_steps:
        if step.is_idle(config, scalings, mixes_channels=mixes_channels):
            yield step.key, f"a model over several {step.group}s, as `scale` does the same for one"


def _of_the_measurements(plan: StudyPlan) -> IdleKeys:
    usage, attribution = plan.config.usage, plan.config.attribution
    if not usage.resamples:
        for key in _changed(usage, "fraction", "top"):
            yield f"usage.{key}", "usage.resamples"
    elif not any(pipeline.reducer.ranks for pipeline in plan.pipelines.all):
        yield "usage.resamples", "a selector that ranks columns"
    if attribution and attribution.repeats and "permutation" not in attribution.method:
        yield "attribution.repeats", "the method permutation"


def _of_the_data(config: Config) -> IdleKeys:
    for key, source in (("data", config.data), ("test_data", config.test_data)):
        if source is not None and source.options and source.path is None:
            yield f"{key}.options", "a path to read"
    for name, target in config.targets.items():
        if target and target.rules and target.column:
            yield f"targets.{name}.column", "a target that has no `rules`"
        if target and target.otherwise and not target.rules:
            yield f"targets.{name}.otherwise", "`rules`"


def _of_the_models(plan: StudyPlan) -> IdleKeys:
    in_use = {pipeline.classifier for pipeline in plan.pipelines.all}
    for name in enabled_names(plan.config.classifiers, None, "classifier"):
        if name not in in_use:
            yield f"classifiers.{name}", "an entry of `comparisons` that names it"
    for pipeline in plan.pipelines.all:
        name = pipeline.classifier
        reduces = pipeline.reducer.method != "none" or pipeline.reducer.prune
        if reduces and not pipeline.reads_features:
            yield f"selectors.{pipeline.selector}", f"features, which '{name}' does not take"
        _, first_variant = pipeline.variants[0]
        for option, need in first_variant.idle_options():
            yield f"classifiers.{name}.{option}", need


def idle_keys(plan: StudyPlan) -> dict[str, str]:
    """Map each key that is set but has no effect to what it would need to have one."""
    return {
        **dict(_of_the_split(plan)),
        **dict(_of_the_rows(plan)),
        **dict(_of_the_measurements(plan)),
        **dict(_of_the_data(plan.config)),
        **dict(_of_the_models(plan)),
    }
