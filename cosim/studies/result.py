"""What the result of every study can do."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, Self

import pandas as pd
import tomli_w

from cosim.arguments import checking_types
from cosim.dataframes import with_own_copies
from cosim.files import PathLike, read_text, sha256
from cosim.inputs.bundle import with_relative_paths
from cosim.inputs.scenario import Scenario
from cosim.inputs.scenario_file import as_table
from cosim.report.figure_files import Illustrated
from cosim.report.page import Page
from cosim.stopping import uninterrupted
from cosim.studies.output import STUDY_FILES, OutputFolder, as_csv, as_json
from cosim.units import shown_in


class Result(Illustrated, ABC):
    """Every study returns one. In a notebook it shows its finding and its main table."""

    @property
    @abstractmethod
    def scenario(self) -> Scenario:
        """The scenario, with its defaults filled in."""

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The study's main figures."""

    @property
    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""

    @abstractmethod
    def _page(self) -> Page: ...

    @abstractmethod
    def _csv_files(self) -> dict[str, pd.DataFrame]: ...

    def page(self) -> Page:
        """The report as data. Its method `html()` gives the text of `report.html`."""
        with shown_in(self.scenario.display_units):
            return self._page()

    @property
    def figures(self) -> dict[str, Any]:
        """The report's charts as Plotly figures, by name. Each use draws them anew."""
        return self.page().figures

    @checking_types
    def save(self, out: PathLike) -> None:
        """Write the report, the summary, the resolved scenario and the time series to the folder `out`."""
        dataframes, summary = dict[str, Any](), self.summary
        table = with_own_copies(as_table(self.scenario), dataframes)
        scenario_toml = tomli_w.dumps(with_relative_paths(table, Path(out).expanduser().resolve()))
        summary["input_hashes"]["scenario"] = sha256(scenario_toml)
        files = dict(zip(STUDY_FILES, (self.page().html(), scenario_toml, as_json(summary)), strict=True))
        files |= {name: as_csv(table) for name, table in self._csv_files().items()}
        OutputFolder(out).write(files | {name: read_text(path) for name, path in dataframes.items()})

    def _saved_to(self, out: PathLike | None) -> Self:
        if out is not None:
            with uninterrupted():  # a study that has finished is not lost while its report is drawn
                self.save(out)
        return self

    def __repr__(self) -> str:
        return f"{type(self).__name__} of {self.scenario.name}\n{self.table.round(2)}"

    def _repr_html_(self) -> str:
        return self.page().headline_html()
