"""A finished run, as `run` returns it."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from torcheeg_feats._base.errors import InputError, check_choices
from torcheeg_feats.report import run_files
from torcheeg_feats.report.notebook import run_html


@dataclass(frozen=True)
class Run:
    """A finished run, which reads its tables from its folder.

    Args:
        folder: The run's folder.

    Example:
        >>> finished = Run("runs/demo")  # as `run` returns it, or to open an earlier one
        >>> finished.folder.name
        'demo'
    """

    folder: Path

    def __post_init__(self) -> None:
        object.__setattr__(self, "folder", Path(self.folder).expanduser())

    def _repr_html_(self) -> str:
        return run_html(self.folder)

    def table(self, name: str) -> pd.DataFrame:
        """Read the saved table of this `name`, such as `predictions`, `subjects` or `usage`."""
        check_choices("table", [name], run_files.TABLES)
        return run_files.read_table(self.folder, name)

    def attribution(
        self,
        by: str = "channel",
        *,
        target: str | None = None,
        classifier: str | None = None,
        method: str | None = None,
    ) -> pd.DataFrame:
        """What a model used on its held-out trials, the most important first.

        The run needs the config key `attribution`. Where several models were measured, this
        gives the first that matches; `table("attribution")` has them all.

        Args:
            by: `channel`, `band`, `family` or `column`.
            target: The target's name.
            classifier: The classifier's name in the config.
            method: `permutation` or `gradient`.

        Returns:
            A table by name, with `importance`, `ci_low`, `ci_high`, `p_holm` and `stands_out`.
            `report.scalp_map(run.attribution()["importance"])` draws it.
        """
        rows = self.table("attribution")
        if rows.empty:
            raise InputError(
                "this run measured no attribution. Run it with attribution=permutation."
            )
        if by in ("channel", "band") and not (rows["by"] == by).any():
            raise InputError(f"no column of this run belongs to one {by}. Ask by family or column.")
        wanted = {"by": by, "target": target, "classifier": classifier, "method": method}
        for name, value in wanted.items():
            if value is not None:
                check_choices(name.replace("by", "grouping"), [value], rows[name].unique())
                rows = rows[rows[name] == value]
        keys = run_files.TABLES["attribution"][:-1]
        rows = rows[(rows[keys] == rows[keys].iloc[0]).all(axis=1)].drop(columns=keys)
        return rows.set_index("value").rename_axis(by).sort_values("importance", ascending=False)

    @property
    def summary(self) -> pd.DataFrame:
        """One row per target, pipeline and way of tuning."""
        return self.table("summary")

    @property
    def notes(self) -> list[str]:
        """All that the run had to say: its `warnings`, its choices, and its remarks on the data."""
        record = run_files.read_record(self.folder)
        return [*self.warnings, *record.get("choices", ()), *record["notes"]]

    @property
    def warnings(self) -> list[str]:
        """What bears on the meaning of the scores: leak risks, dropped trials, idle settings."""
        return run_files.read_record(self.folder)["warnings"]
