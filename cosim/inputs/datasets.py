"""Named data sets. They are looked for in the EnergyPlus wheel, COSIM_DATA and the cache, then downloaded."""

import os
import re
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from pathlib import Path

from cosim.errors import InputError, suggest
from cosim.file_events import data_set_paths, unheard
from cosim.files import cache_folder, read_bytes, read_text, sha256
from cosim.inputs.reading.series_file import SeriesFile
from cosim.inputs.weather import read_weather

_TIMEOUT_S = 8
_WEATHER_ADDRESS = "https://energyplus-weather.s3.amazonaws.com/north_and_central_america_wmo_region_4/USA"

WHEEL_WEATHER = {
    "boulder": "Boulder",
    "chicago": "Chicago-OHare",
    "colorado-springs": "Colorado.Springs",
    "denver": "Denver-Aurora",
    "fresno": "Fresno",
    "golden": "Golden",
    "las-vegas": "Las.Vegas",
    "miami": "Miami",
    "newark": "Newark",
    "oklahoma-city": "Oklahoma.City",
    "orlando": "Orlando",
    "phoenix": "Phoenix",
    "san-francisco": "San.Francisco",
    "sterling": "Sterling",
    "tampa": "Tampa",
    "urbana": "Willard",
}
DOWNLOADED_WEATHER = {
    "anchorage": "USA_AK_Anchorage.Intl.AP.702730_TMY3",
    "bismarck": "USA_ND_Bismarck.Muni.AP.727640_TMY3",
    "boston": "USA_MA_Boston-Logan.Intl.AP.725090_TMY3",
    "buffalo": "USA_NY_Buffalo-Greater.Buffalo.Intl.AP.725280_TMY3",
    "burlington": "USA_VT_Burlington.Intl.AP.726170_TMY3",
    "butte": "USA_MT_Butte-Bert.Mooney.AP.726785_TMY3",
    "el-paso": "USA_TX_El.Paso.Intl.AP.722700_TMY3",
    "fairbanks": "USA_AK_Fairbanks.Intl.AP.702610_TMY3",
    "leadville": "USA_CO_Leadville-Lake.County.AP.724673_TMY3",
    "minneapolis": "USA_MN_Minneapolis-St.Paul.Intl.AP.726580_TMY3",
    "san-diego": "USA_CA_San.Diego-Lindbergh.Field.722900_TMY3",
    "san-diego-brown-field": "USA_CA_Chula.Vista-Brown.Field.Muni.AP.722904_TMY3",
}
WEATHER_NAMES = sorted(WHEEL_WEATHER | DOWNLOADED_WEATHER)

_PASSED: set[tuple[str, str]] = set()
"""The address of each data set that has been checked, with the hash of the content that passed."""


class DataMissing(InputError):
    """A named data set is neither on this machine nor to be had from the network."""


@dataclass(frozen=True)
class DataSet:
    address: str
    check: Callable[[Path], None]
    """Raises InputError for wrong content. Publishers re-save their files, so a checksum would not do."""

    @property
    def file_name(self) -> str:
        return self.address.rsplit("/", 1)[1]

    def find(self) -> Path | None:
        return self.first_right(data_set_paths(self.file_name))

    def first_right(self, copies: Sequence[Path]) -> Path | None:
        """The first with the right content, as other stations publish files of the same name. None without copies."""
        faults = []
        for path in copies:
            try:
                self._check_once(path)
            except InputError as error:
                faults.append(str(error))
            else:
                return path
        if faults:
            raise InputError(
                f"{faults[0]}\nSo this is not the data set of that name. Remove it, or replace it with {self.address}"
            )
        return None

    def fetch(self) -> Path:
        if found := self.find():
            return found
        with unheard():
            return self._download()

    def _check_once(self, path: Path) -> None:
        """A check parses the file, and a sweep asks for it in every case."""
        if (checked := (self.address, sha256(read_bytes(path)))) not in _PASSED:
            self.check(path)
            _PASSED.add(checked)

    def _download(self) -> Path:
        from pooch import HTTPDownloader

        mirror = os.environ.get("COSIM_MIRROR")
        address = f"{mirror.rstrip('/')}/{self.file_name}" if mirror else self.address
        target = cache_folder() / "data" / self.file_name
        try:
            if os.environ.get("COSIM_OFFLINE"):
                raise InputError("COSIM_OFFLINE is set")
            target.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
                draft = Path(scratch) / "download"
                HTTPDownloader(timeout=_TIMEOUT_S)(address, str(draft), None)
                try:
                    self.check(draft)
                except InputError as error:
                    raise InputError(f"wrong content{str(error).removeprefix(str(draft))}") from None
                draft.replace(target)
        except (OSError, InputError) as error:
            raise DataMissing(
                f"{self.file_name} is not on this machine and could not be downloaded ({_reason(error)}).\n"
                f"Get it from {address}\nand put it in {target.parent}, or in the folder that COSIM_DATA names."
            ) from None
        return target


def _reason(error: Exception) -> str:
    plain = {
        "ChunkedEncodingError": "the transfer was cut off",
        "ConnectionError": "no connection",
        "ProxyError": "no connection",
        "ConnectTimeout": "no answer",
        "ReadTimeout": "no answer",
    }
    return plain.get(type(error).__name__, str(error).split(" for url")[0].rstrip("."))


def _station(stem: str) -> str:
    return stem.removesuffix("_TMY3")[-6:]


def _check_station(stem: str, path: Path) -> None:
    wanted, found = _station(stem), read_weather(path).header[0].split(",")[5].strip()
    if found != wanted:
        raise InputError(f"{path}: weather station {found}, not {wanted}.")


def _check_design_days(stem: str, path: Path) -> None:
    text = read_text(path)
    if "site:location" not in text.lower():
        raise InputError(f"{path}: not a DDY file.")
    if (stated := re.search(r"WMO=(\d{6})", text)) and stated[1] != _station(stem):
        raise InputError(f"{path}: design days of station {stated[1]}, not {_station(stem)}.")


def check_hourly_year(path: Path, column_pattern: str, lowest_mean: float, highest_mean: float) -> None:
    file = SeriesFile(path)
    values = file.values(file.columns.choose(None, [column_pattern], "the column")).values
    if len(values) != 8760 or not lowest_mean <= values.mean() <= highest_mean:
        raise InputError(f"{path}: {len(values)} values with a mean of {values.mean():.4g}.")


SANDIA_WAREHOUSE = DataSet(
    "https://openei.org/datasets/files/961/pub/COMMERCIAL_LOAD_DATA_E_PLUS_OUTPUT/USA_AK_Fairbanks.Intl.AP.702610_TMY3/"
    "RefBldgWarehouseNew2004_v1.3_7.1_8A_USA_AK_FAIRBANKS.csv",
    # 288,660 kWh a year. Other stations publish files of the same name.
    partial(check_hourly_year, column_pattern="^electricity:facility", lowest_mean=32.8, highest_mean=33.1),
)


def wheel_data(folder: str) -> Path:
    return Path(str(files("pyenergyplus"))) / "data" / folder


def is_path(name_or_path: str) -> bool:
    return any(mark in name_or_path for mark in "./\\")


def weather_name(text: str) -> str:
    name = text.strip().lower().replace(" ", "-").replace("_", "-")
    if name not in WEATHER_NAMES:
        raise InputError(
            f"unknown weather '{text}'. {suggest(name, WEATHER_NAMES)} A path to a weather file also works."
        )
    return name


def weather_path(name_or_path: str) -> Path:
    if is_path(name_or_path):
        return Path(name_or_path)
    name = weather_name(name_or_path)
    if name in WHEEL_WEATHER:
        return sorted(wheel_data("weather").glob(f"*{WHEEL_WEATHER[name]}*.epw"))[-1]
    stem = DOWNLOADED_WEATHER[name]
    address = f"{_WEATHER_ADDRESS}/{stem[4:6]}/{stem}/{stem}"
    epw = DataSet(f"{address}.epw", partial(_check_station, stem))
    ddy = DataSet(f"{address}.ddy", partial(_check_design_days, stem))
    if not (path := epw.find()):
        path = epw.fetch()
        with suppress(DataMissing):  # without it, a building is sized from the weather file
            ddy.fetch()
    for beside in (path.with_suffix(".ddy"), path.with_suffix(".DDY")):
        if beside.is_file():
            ddy.first_right([beside])
    return path
