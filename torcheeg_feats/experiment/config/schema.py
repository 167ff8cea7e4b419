"""The keys of a config, with their types, defaults and limits."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    ByteSize,
    Field,
    field_validator,
    model_validator,
)

from torcheeg_feats._base.errors import InputError, unknown
from torcheeg_feats._base.limits import MAX_GRID_POINTS
from torcheeg_feats._base.options import (
    Count,
    Names,
    Overlap,
    Positive,
    as_list,
    known_options,
)
from torcheeg_feats._base.sections import Section, name_among
from torcheeg_feats._metrics import selectable_metrics
from torcheeg_feats._rows.limits import Rejection

CONFIG_VERSION = 1
SCHEME_NAMES = (
    "leave_one_trial_out",
    "kfold",
    "leave_one_block_out",
    "leave_one_block_out_within_session",
    "leave_one_session_out",
    "leave_one_subject_out",
    "subject_kfold",
    "subject_splits",
    "pooled_kfold",
    "predefined",
    "predefined_within_subject",
    "predefined_within_session",
    "across_datasets",
)


def _counts(value: Any) -> Any:
    """Accept a number, a list, or `{from: 2, to: 50, step: 1}` with both ends included."""
    if not isinstance(value, Mapping):
        return as_list(value)
    span = {"from": 1, "step": 1} | known_options(value, ["from", "to", "step"], "key")
    if not all(isinstance(span.get(key), int) and span[key] > 0 for key in ("from", "to", "step")):
        raise InputError("write a range with whole numbers from 1 up, as in {from: 2, to: 50}.")
    counts = range(span["from"], span["to"] + 1, span["step"])
    if len(counts) > MAX_GRID_POINTS:
        raise InputError(f"this range is past the limit of {MAX_GRID_POINTS:,} grid points.")
    return list(counts)


Counts = Annotated[tuple[Count, ...], BeforeValidator(_counts), Field(min_length=1)]
Values = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda value: list(map(str, _counts(value)))),
    Field(min_length=1),
]
Fraction = Annotated[float, Field(gt=0, lt=1)]
Folds = Annotated[int, Field(ge=2)]
Scale = Annotated[str, name_among("zscore", "minmax", "none")]
Specs = Annotated[list[Any], BeforeValidator(lambda v: [v] if isinstance(v, str | Mapping) else v)]


class Source(Section):
    """What to read.

    Attributes:
        path: A recording, folder, zip or data set. A relative path starts at the working folder.
        options: The options of `load`, such as `events` and `duration`.
        subjects: Use only these subjects.
    """

    path: str | None = None
    options: dict[str, Any] = {}
    subjects: Names | None = None


class Data(Source):
    """Where the trials come from.

    Attributes:
        simulate: The options of `simulate`, for a run without data.
        bad_trials: `stop` at a trial with a NaN or no signal, or at an unreadable subject; or
            `drop` and list it.
    """

    simulate: dict[str, Any] = {}
    bad_trials: Annotated[str, name_among("stop", "drop")] = "stop"


class Target(Section):
    """What to predict.

    Attributes:
        column: The label to predict. By default, the one with the target's name.
        threshold: The highest rating that counts as low. By default, the data set's midpoint.
        rules: For each class, whether each rating must be `low` or `high`.
        otherwise: The class of the trials that meet no rule.
        classes: Keep only the trials of these classes.
        optional: Pass over this target where the data lacks it.
    """

    column: str | None = None
    threshold: float | None = None
    rules: dict[str, dict[str, Literal["low", "high"]]] | None = None
    otherwise: str | None = None
    classes: Names | None = None
    optional: bool = False


class FeatureSet(Section):
    """Some of the extracted columns. `include` and `exclude` are patterns over their names.

    Attributes:
        include: Patterns of the columns to take, such as `hoc.*`.
        exclude: Patterns of the columns to leave out.
        channels: Take only the columns of these channels.
        bands: Take only the columns of these bands.
        scale: A scaling in the place of the config's.
    """

    include: Names = ("*",)
    exclude: Names = ()
    channels: Names | None = None
    bands: Names | None = None
    scale: Scale | None = None


class Split(Section):
    """How trials are divided into training and test folds.

    Attributes:
        scheme: The name of a split, or a list of them.
        folds: The number of folds, for the schemes with `kfold` in their name.
        repeats: How many test sets `subject_splits` draws.
        test_fraction: The share of the subjects in each of those.
        rebalance: Drop training trials until all folds train on the same count of each class.
        inner_folds: The number of folds on which a grid point is chosen.
        metric: `accuracy`, `balanced_accuracy`, `macro_f1` or `auc`. It chooses grid points, and
            decides the verdict.
        column: The column that gives a predefined split.
        test: The values of that column that are tested.
        train: The values that are trained on. By default, all others.
    """

    scheme: Annotated[
        tuple[Annotated[str, name_among(*SCHEME_NAMES, "auto")], ...],
        BeforeValidator(as_list),
        Field(min_length=1),
    ] = ("leave_one_trial_out",)
    folds: Folds = 10
    repeats: Annotated[int, Field(ge=1, le=100_000)] = 100
    test_fraction: Fraction = 0.25
    rebalance: bool = False
    inner_folds: Folds = 5
    metric: Annotated[str, name_among(*selectable_metrics())] = "accuracy"
    column: str | None = None
    test: Values | None = None
    train: Values | None = None

    @property
    def reads_column(self) -> bool:
        """Whether a scheme takes its test trials from a column."""
        return any(name.startswith("predefined") for name in self.scheme)

    @model_validator(mode="after")
    def _names_its_test_trials(self) -> "Split":
        if self.reads_column and (self.column is None or self.test is None):
            raise InputError(
                "a predefined split needs a column and its test values, as in "
                "{column: clip, test: {from: 10, to: 15}}."
            )
        if both := set(self.test or ()) & set(self.train or ()):
            raise InputError(f"'{min(both)}' is listed for both train and test: keep one.")
        return self


class Comparison(Section):
    """Asks for every combination of the listed names. A list that is left out means all names.

    Attributes:
        targets: Names from `targets`.
        features: Names from `feature_sets`.
        selectors: Names from `selectors`.
        classifiers: Names from `classifiers`.
        join_features: Join every choice of so many feature sets.
        channel_subsets: Score each of these lists of channels, or `all` subsets.
        class_subsets: Score every subset of so many classes, or `all` subsets.
    """

    targets: Names | None = None
    features: Names | None = None
    selectors: Names | None = None
    classifiers: Names | None = None
    join_features: Annotated[int, Field(ge=2)] | None = None
    channel_subsets: Literal["all"] | tuple[Names, ...] | None = None
    class_subsets: Literal["all"] | Counts | None = None


class Usage(Section):
    """Ranking again on subsamples, to see how steadily columns are chosen.

    Attributes:
        resamples: The number of subsamples.
        fraction: The share of the trials in each.
        top: Count among so many of the best columns.
    """

    resamples: Annotated[int, Field(ge=0, le=100_000)] = 0
    fraction: Fraction = 0.9
    top: Counts = (50,)


class Attribution(Section):
    """Which columns, bands and electrodes the models use on held-out trials. A name is its `method`.

    Attributes:
        method: `permutation`, `gradient` or both.
        pipelines: Measure the `headline`, or `all` pipelines.
        repeats: The number of shufflings. By default from 1 to 10, and more for small folds.
    """

    method: Annotated[
        tuple[Annotated[str, name_among("permutation", "gradient")], ...],
        BeforeValidator(as_list),
        Field(min_length=1),
    ] = ("permutation",)
    pipelines: Annotated[str, name_among("headline", "all")] = "headline"
    repeats: Annotated[int, Field(ge=1, le=1000)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, value: Any) -> Any:
        if not isinstance(value, str | list | tuple | Mapping | Attribution):
            raise InputError("give permutation, gradient, or null for neither.")
        return {"method": value} if isinstance(value, str | list | tuple) else value


class Figure(Section):
    """One accuracy from a paper.

    Attributes:
        what: What the paper measured.
        accuracy: Its value, as a fraction.
    """

    what: str
    accuracy: Annotated[float, Field(ge=0, le=1)]


class Published(Section):
    """A paper's figures, shown in the report on its `dataset`; or always, if its data is not public.

    Attributes:
        source: The paper and its table.
        dataset: The name of the paper's data set, such as `deap`.
        figures: Its results.
    """

    source: str
    dataset: str | None = None
    figures: tuple[Figure, ...]


class Config(Section):
    """The config of one study. A target, feature set, selector or classifier set to null is off.

    Attributes:
        version: The version of the config's format.
        name: The name of the run's folder and report. By default, that of the config's file.
        description: A line for the report.
        data: Where the trials come from.
        test_data: Other data to test on, under the split `across_datasets`.
        task: `classification`, or `regression` of the ratings themselves.
        targets: What to predict. By default valence and arousal, or else every label.
        average_trials: Average each subject's trials of a class first.
        preprocess: The steps that come before the features.
        window: Classify windows of so many seconds. They stay with their trial.
        window_overlap: The fraction by which those windows overlap.
        pool_windows: A trial's class is the `vote` of its windows, or that of the highest `mean`
            score. A tie goes to the earlier class.
        reject: Leave out trials or windows with artefacts.
        features: Families and presets, each a name or `{name: options}`.
        adapt_features: Suit the families to the data's rate and the length of its trials.
        feature_sets: Named subsets of the columns. By default there is one, `all`.
        normalize_subjects: Z-score each column within each subject, which uses the test subject's
            unlabelled trials.
        align: Re-centre each `subject` or `session` on its own mean.
        scale: `zscore`, `minmax` or `none`. It is fitted on each training fold.
        selectors: Named ways to reduce the columns. By default all are kept.
        classifiers: Named models. An option that is given as a list is a grid. By default
            `linear_svm`, or `ridge` in a regression.
        comparisons: Which targets, feature sets, selectors and classifiers to cross. By default,
            all.
        combine: Join the pipelines by `stack`, `average` or `best`.
        split: How the trials are divided.
        permutations: Run everything again on so many shufflings of the labels. From 19 on, this
            exact test decides the verdict.
        usage: Rank the columns again on subsamples.
        attribution: Measure what the models use on held-out trials.
        save_model: Fit the headline on all trials, and save it.
        published: A paper's figures, for the report.
        compiled: Compute the features through `torch.compile`.
        memory_budget: The working memory of each worker's features, such as `4 GiB`. By default 1
            GiB, or on a GPU a part of what is free.
        dtype: The precision of the features: `float32` or `float64`.
        seed: The seed of everything random.
    """

    version: int = CONFIG_VERSION
    name: str = "run"
    description: str = ""
    data: Data = Data()
    test_data: Source | None = None
    task: Annotated[str, name_among("classification", "regression")] = "classification"
    targets: dict[str, Target | None] = {}
    average_trials: bool = False
    preprocess: Specs = []
    window: Positive | None = None
    window_overlap: Overlap = 0.0
    pool_windows: Annotated[str, name_among("vote", "mean")] = "vote"
    reject: Rejection | None = None
    features: Specs
    adapt_features: bool = False
    feature_sets: dict[str, FeatureSet | None] = {"all": FeatureSet()}
    normalize_subjects: bool = False
    align: Annotated[str, name_among("subject", "session")] | None = None
    scale: Scale = "zscore"
    selectors: dict[str, dict[str, Any] | None] = {"none": {}}
    classifiers: dict[str, dict[str, Any] | None] = {"svm": {"model": "linear_svm"}}
    comparisons: Annotated[tuple[Comparison, ...], Field(min_length=1)] = (Comparison(),)
    combine: Annotated[
        tuple[Annotated[str, name_among("stack", "average", "best")], ...],
        BeforeValidator(lambda value: () if value is None else as_list(value)),
    ] = ()
    split: Split = Split()
    permutations: Annotated[int, Field(ge=0, le=100_000)] = 0
    usage: Usage = Usage()
    attribution: Attribution | None = None
    save_model: bool = False
    published: Published | None = None
    compiled: bool = False
    memory_budget: ByteSize | None = None
    dtype: Annotated[str, name_among("float32", "float64")] = "float32"
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0

    @model_validator(mode="after")
    def _one_normalisation(self) -> "Config":
        if self.align and self.normalize_subjects:
            raise InputError("align z-scores the columns already: turn normalize_subjects off.")
        return self

    @model_validator(mode="after")
    def _split_suits_the_data(self) -> "Config":
        if self.test_data is not None and self.split.scheme != ("across_datasets",):
            raise InputError("test_data is used by split.scheme=across_datasets alone: set that.")
        if self.test_data is None and "across_datasets" in self.split.scheme:
            raise InputError("across_datasets needs data to test on: give --test-data PATH.")
        if self.average_trials and self.split.reads_column:
            raise InputError("average_trials would mix a predefined split's sides: turn it off.")
        return self

    @model_validator(mode="after")
    def _suits_a_regression(self) -> "Config":
        if self.task != "regression":
            return self
        needs_classes = {
            "average_trials": self.average_trials,
            "combine": self.combine,
            "split.rebalance": self.split.rebalance,
            "split.metric": self.split.metric != "accuracy",
            "comparisons.class_subsets": any(entry.class_subsets for entry in self.comparisons),
        }
        for key, is_set in needs_classes.items():
            if is_set:
                raise InputError(f"{key} needs classes, which a regression lacks: leave it out.")
        if "classifiers" not in self.model_fields_set:
            object.__setattr__(self, "classifiers", {"ridge": {"model": "ridge"}})
        return self

    @field_validator("version")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version > CONFIG_VERSION:
            raise InputError(f"version {version} is from a later release: upgrade torcheeg-feats.")
        return version

    @field_validator("memory_budget")
    @classmethod
    def _enough(cls, budget: int | None) -> int | None:
        if budget is not None and budget < 2**20:
            raise InputError(f"{budget} bytes are too few. Give a unit, as in 4 GiB.")
        return budget

    @field_validator("targets", "feature_sets", "selectors", "classifiers", mode="before")
    @classmethod
    def _named(cls, value: Any, info: Any) -> Any:
        return named_entries(info.field_name, value)


def named_entries(section: str, value: Any) -> Any:
    """Expand the short forms of a section, such as a list of names, into a mapping of mappings."""
    main = {
        "targets": "column",
        "feature_sets": "include",
        "selectors": "method",
        "classifiers": "model",
    }
    if isinstance(value, str):
        value = [value]
    if isinstance(value, list | tuple) and all(isinstance(name, str) for name in value):
        if section == "feature_sets":
            return {name: {"include": [f"{name}.*"]} for name in value}
        return {name: {} if section == "targets" else {main[section]: name} for name in value}
    if not isinstance(value, Mapping):
        return value
    return {
        name: entry
        if entry is None or isinstance(entry, Mapping | Section)
        else {main[section]: entry}
        for name, entry in value.items()
    }


def enabled_names(entries: Mapping[str, Any], wanted: Names | None, what: str) -> list[str]:
    """Return the wanted names, or all names, without those that are switched off."""
    for name in wanted or ():
        if name not in entries:
            raise unknown(what, name, entries)
    return [name for name in wanted or entries if entries[name] is not None]
