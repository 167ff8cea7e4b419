"""The commands. Each imports what it needs on use, so that `--help` answers at once."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from torcheeg_feats import __version__
from torcheeg_feats._base.errors import InputError, check_choices
from torcheeg_feats._base.inputs import protecting_inputs, refuse_input
from torcheeg_feats._base.interruptions import HOW_TO_RESUME, stoppable

from . import display

if TYPE_CHECKING:
    from torcheeg_feats.data import Trials

app = typer.Typer(
    help="Batched EEG features, selection and leak-free scores. Start with: torcheeg-feats run demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_MAX_FAILURES_SHOWN = 5

DataPath = Annotated[Path, Argument(metavar="PATH", help="A recording, folder, zip or data set.")]
Device = Annotated[str, Option(help="auto, cpu, cuda, cuda:N or mps.")]
Sfreq = Annotated[
    float | None, Option(help="The sampling rate in Hz, for a text file or array that has none.")
]
ReadOptions = Annotated[
    list[str] | None,
    Argument(
        metavar="[option=value ...]", help="Options of the reader, such as events=[1,2] duration=4."
    ),
]


def _example(arguments: str) -> str:
    return f"\b\nExample:\n  torcheeg-feats {arguments}"  # \b keeps the lines as they are


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"torcheeg-feats {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _keywords(texts: list[str] | None) -> dict[str, Any]:
    from torcheeg_feats.experiment.config.overrides import parse_overrides

    return dict(parse_overrides(texts or ()))


def _load(path: Path, sfreq: float | None, options: list[str] | None) -> "Trials":
    from torcheeg_feats.data.loading import open_trials

    return open_trials(path, **_keywords(options) | ({} if sfreq is None else {"sfreq": sfreq}))


def _check_output(path: Path | None) -> None:
    """Refuse, before the work, to replace an input of this command or a result of a run."""
    from torcheeg_feats.report.run_contents import refuse_result

    if path is not None:
        refuse_input(path)
        refuse_result(path)


@app.command(epilog=_example("run auto --data my_study targets=[mood]"))
@stoppable(HOW_TO_RESUME)
def run(
    config: Annotated[str, Argument(help="A bundled name (see `list`) or a YAML file.")],
    overrides: Annotated[
        list[str] | None, Argument(metavar="[key.path=value ...]", help="Changes to the config.")
    ] = None,
    data: Annotated[Path | None, Option(help="The data. Without it, a small simulation.")] = None,
    test_data: Annotated[
        Path | None, Option(help="Other data to test on, over the channels that both have.")
    ] = None,
    out: Annotated[Path | None, Option(help="The run's folder. Default: runs/NAME.")] = None,
    device: Device = "auto",
    jobs: Annotated[
        int | None, Option(help="Worker processes. Default: one per core, up to 8.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(help="The address of a Dask scheduler to run on.")
    ] = None,
    cache: Annotated[
        Path | None, Option(help="A cache that runs may share. Default: OUT/cache.")
    ] = None,
    sfreq: Sfreq = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace a different run in OUT.")
    ] = False,
) -> None:
    """Run a study: features, selection, cross-validated scores and a report."""
    from torcheeg_feats.experiment.config.files import load_config

    changes = _keywords(overrides) | ({} if sfreq is None else {"data.options.sfreq": sfreq})
    changes |= {} if test_data is None else {"test_data.path": str(test_data)}
    load_config(config, changes, has_data=data is not None)  # fails before torch has loaded

    from torcheeg_feats.experiment.execution.reporter import Reporter
    from torcheeg_feats.experiment.execution.workers import Workers
    from torcheeg_feats.experiment.runner import run_study

    from .score_table import print_scores

    workers, reporter = Workers(device, jobs, scheduler), Reporter(quiet=False)
    finished = run_study(config, data, out, changes, cache, workers, reporter, overwrite=overwrite)
    print_scores(finished)


@app.command(epilog=_example("extract data/deap --features hjorth,hoc --out features.csv"))
@protecting_inputs(watch_opens=True)
def extract(
    path: DataPath,
    features: Annotated[
        str,
        Option(
            help="A preset, families with commas between, or YAML such as '[{hoc: {order: 20}}]'."
        ),
    ],
    out: Annotated[Path, Option(help="The table to write: .parquet or .csv.")],
    options: ReadOptions = None,
    window: Annotated[float | None, Option(help="One row per window of so many seconds.")] = None,
    overlap: Annotated[float, Option(help="The fraction by which windows overlap.")] = 0.0,
    sfreq: Sfreq = None,
    device: Device = "auto",
    float64: Annotated[bool, Option("--float64", help="Compute in double precision.")] = False,
    drop_bad: Annotated[
        bool, Option("--drop-bad", help="Leave out bad trials and unreadable subjects.")
    ] = False,
    reject: Annotated[
        str | None,
        Option(
            help="Leave out trials or windows with artefacts: a peak-to-peak limit in microvolts, "
            "or YAML such as '{peak_to_peak: 150, flat: 1}'."
        ),
    ] = None,
) -> None:
    """Write a table of features, one row per trial or window."""
    trials = _load(path, sfreq, options)
    _check_output(out)

    from torcheeg_feats._base.errors import located
    from torcheeg_feats._base.safe_yaml import parse_yaml
    from torcheeg_feats._base.sections import validated
    from torcheeg_feats._rows.limits import Rejection
    from torcheeg_feats.experiment.execution.reporter import Reporter
    from torcheeg_feats.experiment.extraction.feature_files import write_features
    from torcheeg_feats.features import FeatureExtractor

    with located("--features"):
        specs = parse_yaml(features if features.lstrip()[:1] == "[" else f"[{features}]")
    with located("--reject"):
        rejection = None if reject is None else validated(Rejection, parse_yaml(reject))
    if overlap and window is None:
        raise InputError("--overlap is between windows: give --window too.")
    steps = [] if window is None else [{"windows": {"seconds": window, "overlap": overlap}}]
    extractor = FeatureExtractor(
        specs, sfreq=trials.sfreq, ch_names=trials.ch_names, preprocess=steps
    )
    reporter = Reporter(quiet=False)
    reporter.note(*trials.notes)
    n_rows = write_features(
        trials,
        extractor,
        out,
        device=device,
        dtype="float64" if float64 else "float32",
        drop_bad_trials=drop_bad,
        rejection=rejection,
        reporter=reporter,
    )
    display.line(f"Wrote {n_rows:,} rows of {len(extractor.columns):,} features to {out}")


@app.command(epilog=_example("info night.edf events=all duration=4"))
@protecting_inputs(watch_opens=True)
def info(
    path: DataPath,
    options: ReadOptions = None,
    sfreq: Sfreq = None,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE.png", help="Draw a few seconds of every channel, and their spectra."),
    ] = None,
) -> None:
    """Describe data, and flag what would spoil a run."""
    from torcheeg_feats.data.overview import overview

    if plot is not None and plot.suffix.lower() != ".png":
        raise InputError(f"--plot {plot}: the picture's name must end in .png.")
    trials = _load(path, sfreq, options)
    _check_output(plot)
    found = overview(trials)
    display.overview(found)
    if plot is not None:
        from torcheeg_feats.data.preview import write_preview

        key = write_preview(trials, plot)
        display.line(f"Wrote {plot}")
        if key:
            display.definitions("The numbers in it stand for", key)
    if found.failures:
        n_more = len(found.failures) - _MAX_FAILURES_SHOWN
        more = [f"... and {n_more} more subjects cannot be read."] if n_more > 0 else []
        raise InputError(*found.failures[:_MAX_FAILURES_SHOWN], *more)


@app.command("list", epilog=_example("list"))
def list_() -> None:
    """Show the bundled configs, presets, families, selectors and classifiers."""
    from .catalogue import catalogue

    for title, entries in catalogue().items():
        display.definitions(title, entries)


@app.command(epilog=_example("simulate --out data/simulated --subjects 2"))
def simulate(
    out: Annotated[Path, Option(help="A new folder.")],
    subjects: int = 4,
    trials: Annotated[int, Option(help="Trials per subject.")] = 40,
    seconds: Annotated[float, Option(help="The length of a trial.")] = 60.0,
    effect: Annotated[
        float, Option(help="The planted effect, in standard deviations; 0 for none.")
    ] = 2.0,
    seed: int = 0,
) -> None:
    """Write simulated EEG in the layout of DEAP's preprocessed files."""
    from torcheeg_feats.data import simulator

    simulated = simulator.simulate(
        subjects=subjects, trials=trials, seconds=seconds, effect=effect, seed=seed
    )
    for _ in display.track(simulator.write_deap(simulated, out), subjects, "Simulating"):
        pass
    display.line(f"Wrote {subjects} subjects to {out}, {simulated.notes[0]}")


@app.command(epilog=_example("download eegmat --out data/eegmat"))
def download(
    name: Annotated[
        str, Argument(help="eegmat: rest against mental arithmetic, 36 subjects, 180 MB.")
    ],
    out: Annotated[Path, Option(help="The folder to fill.")],
    subjects: Annotated[int, Option(help="Fetch only the first so many.")] = 36,
    mirror: Annotated[str | None, Option(help="Another address than PhysioNet's.")] = None,
) -> None:
    """Download real EEG that needs no licence agreement."""
    from torcheeg_feats.data.datasets import eegmat

    check_choices("data set", [name], ["eegmat"])
    for _ in display.track(
        eegmat.download(out, subjects=subjects, address=mirror or eegmat.ADDRESS),
        2 * subjects,
        "Downloading",
    ):
        pass
    display.line(f"{out} holds {subjects} subjects. {eegmat.CREDIT}")


@app.command(epilog=_example("predict runs/kept/models/mood.zip new.edf duration=4"))
@protecting_inputs(watch_opens=True)
def predict(
    model: Annotated[
        Path, Argument(help="A saved model, or the folder of a run with save_model=true.")
    ],
    path: DataPath,
    options: ReadOptions = None,
    out: Annotated[Path | None, Option(help="Write the predictions to this CSV file.")] = None,
    per_window: Annotated[
        bool, Option("--per-window", help="One row per window, not per trial.")
    ] = False,
    sfreq: Sfreq = None,
    device: Device = "auto",
) -> None:
    """Classify new recordings with a saved model."""
    trials = _load(path, sfreq, options)

    from torcheeg_feats._base.safe_csv import write_csv
    from torcheeg_feats.experiment import load_model

    fitted = load_model(model)
    _check_output(out)
    table = fitted.predict(trials, per_window=per_window, device=device)
    if fitted.info["simulated"]:
        display.note("this model was fitted on simulated data.")
    if out is None:
        display.table(table)
    else:
        write_csv(out, table)
        display.line(f"Wrote {len(table):,} predictions of {fitted.target} to {out}")


@app.command(epilog=_example("report runs/demo"))
def report(folder: Annotated[Path, Argument(metavar="DIR", help="A run's folder.")]) -> None:
    """Draw a run's report again from its saved tables."""
    from torcheeg_feats.report import write_report

    display.line(f"Wrote {write_report(folder)}")


@app.command(epilog=_example("check hjorth hoc --device cuda"))
def check(
    families: Annotated[
        list[str] | None, Argument(metavar="[FAMILY ...]", help="Check only these. Default: all.")
    ] = None,
    device: Device = "auto",
) -> None:
    """Compare every family on a device with the reference, and time it against the CPU.

    It then runs a small study and a stacked training, and compares their predictions with the CPU's.
    This takes about a minute, and a few minutes the first time, while the kernels are compiled.
    It prints a table to paste into a bug report, and exits with status 1 if a value is wrong.
    """
    from torcheeg_feats.experiment.execution.workers import check_device

    from . import device_check

    device, cases = check_device(device), device_check.cases(families or ())
    display.line(*device_check.heading(device), "")
    results = list(display.track(device_check.findings(device, cases), len(cases), "Checking"))
    display.line(*device_check.table(results, device), "")
    if failed := [found.name for found in results if found.problem]:
        advice = "" if device == "cpu" else "Use --device cpu for them. "
        raise InputError(
            f"these failed on {device}: {', '.join(failed)}. {advice}Please report the text above."
        )
    display.line(f"Everything that was checked on {device} agrees with the reference.")


def main() -> None:
    """Run the command line. Bad input ends in one message and exit status 1."""
    display.escape_what_cannot_be_encoded()
    try:
        with (
            stoppable("Run the same command again.", exit_on_ctrl_c=True),
            display.warnings_as_notes(),
        ):
            app(prog_name="torcheeg-feats")
    except InputError as error:
        display.error(*str(error).splitlines())
        sys.exit(1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        display.error(
            f"{where}{error.strerror or error}. Check the path, its permissions and the free space."
        )
        sys.exit(1)
