"""The runs of suite.toml, and the scenario of each."""

import calendar
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import Any

from cosim.inputs.scenario import Scenario
from cosim.inputs.scenario_file import load_scenario
from cosim.studies.bench.meters import METERS

SUITE: dict[str, Any] = tomllib.loads(files("cosim.studies.bench").joinpath("suite.toml").read_text(encoding="utf-8"))
HALVES = ("tuning", "test")
PARTS = ("meters", "office")

_BATTERY_HOURS = 2


@dataclass(frozen=True)
class Month:
    """One run of the suite. The months of one site under one tariff make a case."""

    half: str
    site: str
    tariff: str
    first_day: date

    @property
    def part(self) -> str:
        return "meters" if self.meters else "office"

    @property
    def meters(self) -> list[str]:
        site = SUITE["sites"][self.site]
        return [site[key] for key in ("meter", "chargers") if key in site]

    @property
    def labels(self) -> dict[str, str]:
        month = f"{self.first_day:%Y-%m}"
        return {"half": self.half, "part": self.part, "site": self.site, "tariff": self.tariff, "month": month}

    @property
    def is_quick(self) -> bool:
        return bool(SUITE["sites"][self.site].get("quick") == {"month": self.first_day.month, "tariff": self.tariff})

    def scenario(self, paths: Mapping[str, Path]) -> Scenario:
        """`paths` has the file of each meter."""
        site, first = SUITE["sites"][self.site], self.first_day
        keys: dict[str, Any] = {
            "name": f"{self.site}, {self.tariff}, {first:%Y-%m}",
            "period.start": first,
            "period.days": calendar.monthrange(first.year, first.month)[1],
            "period.step_minutes": SUITE["step_minutes"],
            "tariff": SUITE["tariffs"][self.tariff] | {"daylight_saving": False},
            "site.weather": site.get("weather"),
        }
        if name := site.get("meter"):
            meter = METERS[name]
            keys["building"] = {"emulator": "replay", "load": paths[name], "load_column": meter.column} | meter.reading
            keys["site.country"] = meter.country
            keys |= {"battery.power_kw": site["battery_kw"], "battery.energy_kwh": _BATTERY_HOURS * site["battery_kw"]}
        if name := site.get("chargers"):
            keys["ev"] = {"file": paths[name], "column": METERS[name].column} | METERS[name].reading
        return load_scenario(SUITE["parts"][self.part], keys)


def months() -> list[Month]:
    """The office comes first, as its runs are the longest."""
    every = (
        Month(half, name, tariff, date(site["year"], month, 1))
        for half in HALVES
        for name, site in SUITE["sites"].items()
        for tariff in SUITE["tariffs"]
        for month in site[half]
    )
    return sorted(every, key=lambda month: month.part != "office")
