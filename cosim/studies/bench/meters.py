"""The benchmark's metered loads. They are read as their publishers wrote them, and cosim ships none."""

import math
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.inputs.datasets import DataSet
from cosim.inputs.reading.loads import LoadOptions, read_load
from cosim.inputs.reading.series_file import Context
from cosim.timeline import Timeline

_SAN_DIEGO = (
    "https://raw.githubusercontent.com/sushilsilwal3/UCSD-Microgrid-Database/"
    "6e93b01e7e3f003e81a86fbcac810360dee7ebaf/Data%20Files"
)
_STEEL = (
    "https://raw.githubusercontent.com/AashishSaini16/Steel-Industry-Energy-Consumption-Prediction/"
    "a07ca5b5e5b0c8476b339bfd740001c9831f3ac7/Steel_industry_data.csv"
)
_SAN_DIEGO_CREDIT = (
    "Silwal, Mullican, Chen et al., UC San Diego, Journal of Renewable and Sustainable Energy 13, 025301 (2021), "
    "doi:10.1063/5.0038650"
)
_STEEL_CREDIT = '"Steel Industry Energy Consumption", UCI Machine Learning Repository'
_MAY_TO_DECEMBER_DAYS = 245


@dataclass(frozen=True)
class Meter:
    address: str
    credit: str
    country: str
    column: str
    reading: dict[str, Any]
    """The options that the file needs."""
    year: int
    may_to_december_kwh: float
    """By this a file is known to be the published one, as scores on any other could not be compared."""

    def fetch(self) -> Path:
        return DataSet(self.address, self.check).fetch()

    def check(self, path: Path) -> None:
        series = read_load(path, LoadOptions(load_column=self.column, **self.reading), Context(self.year))
        found_kwh = series.on(Timeline(date(self.year, 5, 1), _MAY_TO_DECEMBER_DAYS, 60)).sum()
        if not math.isclose(found_kwh, self.may_to_december_kwh, abs_tol=2):
            raise InputError(
                f"{path}: holds {found_kwh:,.0f} kWh from May to December {self.year}, where the published file has "
                f"{self.may_to_december_kwh:,.0f}."
            )


def _san_diego(path: str, may_to_december_kwh: float) -> Meter:
    reading = {"unit": "kW", "time_zone": "America/Los_Angeles"}
    return Meter(f"{_SAN_DIEGO}/{path}", _SAN_DIEGO_CREDIT, "US", "RealPower", reading, 2019, may_to_december_kwh)


METERS = {
    "music": _san_diego("BuildingLoad/MusicBuilding.csv", 531_417),
    "social-science": _san_diego("BuildingLoad/SocialScience.csv", 809_931),
    "library": _san_diego("BuildingLoad/GeiselLibrary.csv", 2_851_922),
    "hopkins": _san_diego("BuildingLoadWithEV/HopkinsBuilding.csv", 280_067),
    "hopkins-chargers": _san_diego("BuildingLoadWithEV/HopkinsEV.csv", 35_829),
    "steel": Meter(_STEEL, _STEEL_CREDIT, "KR", "Usage_kWh", {"date_order": "day-first"}, 2018, 582_901),
}
