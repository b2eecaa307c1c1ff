"""What the result of every study can do."""

from abc import ABC, abstractmethod
from typing import Any, Self

import pandas as pd

from cosim.files import PathLike
from cosim.inputs.scenario import Scenario
from cosim.inputs.scenario_file import as_toml
from cosim.report.page import Page
from cosim.stopping import uninterrupted
from cosim.studies.output import STUDY_FILES, OutputFolder, as_csv, as_json


class Result(ABC):
    @property
    @abstractmethod
    def scenario(self) -> Scenario: ...

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame: ...

    @property
    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""

    @abstractmethod
    def page(self) -> Page: ...

    @abstractmethod
    def _csv_files(self) -> dict[str, pd.DataFrame]: ...

    def save(self, out: PathLike) -> None:
        """Write the report, the summary, the resolved scenario and the time series."""
        texts = (self.page().html(), as_toml(self.scenario), as_json(self.summary))
        tables = {name: as_csv(table) for name, table in self._csv_files().items()}
        OutputFolder(out).write(dict(zip(STUDY_FILES, texts, strict=True)) | tables)

    def _saved_to(self, out: PathLike | None) -> Self:
        if out is not None:
            with uninterrupted():  # a study that has finished is not lost while its report is drawn
                self.save(out)
        return self

    def __repr__(self) -> str:
        return f"{type(self).__name__} of {self.scenario.name}\n{self.table.round(2)}"
