"""The `[sizing]` table of a scenario."""

from collections.abc import Collection
from typing import Annotated

from pydantic import AfterValidator, ConfigDict, Field

from cosim.devices.battery.ageing import DEFAULT_CELLS_USD_PER_KWH
from cosim.devices.catalog import size_specs
from cosim.errors import suggest
from cosim.section import Fraction, Positive, Section, Size
from cosim.timeline import StepMinutes

TERMS = ("years", "discount_rate", "price_escalation", "upkeep_share", "investment_credit", "battery_life_years")


def _check_asset(name: str) -> str:
    if name not in (known := {device for device, _ in size_specs().values()}):
        raise ValueError(f"'{name}' is no device that can be sized. {suggest(name, known)}")
    return name


def _check_some(assets: tuple[str, ...]) -> tuple[str, ...]:
    if not assets:
        raise ValueError("must name at least one device, such as battery or ice.")
    return assets


Asset = Annotated[str, AfterValidator(_check_asset)]


def annuity_factor(discount_rate: float, years: float) -> float:
    """The share of a capital cost that is paid each year."""
    return float(discount_rate / (1 - (1 + discount_rate) ** -years)) if discount_rate > 1e-9 else 1 / years


class Sizes(Section):
    """One optional value for each size: the five below, and those of added devices."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Size] = Field(init=False)

    battery_kwh: Size | None = None
    """The battery's energy capacity."""
    battery_kw: Size | None = None
    """The battery's power."""
    ice_kwh: Size | None = None
    """The ice tank's capacity."""
    ice_chiller_kw: Size | None = None
    """The ice chiller's rating."""
    base_chiller_kw: Size | None = None
    """The base chiller's rating."""

    @classmethod
    def _further_keys(cls) -> Collection[str]:
        return size_specs().keys() - cls.model_fields.keys()

    def get(self, name: str) -> float | None:
        return getattr(self, name, None)


class Sizing(Section):
    """The battery's prices and the upkeep are REopt's defaults. Those of ice and chillers are from Yu et al."""

    open_keys = ("assets", "step_minutes")

    assets: Annotated[tuple[Asset, ...], AfterValidator(_check_some)] = ("battery",)
    """What to size: any of `battery`, `ice`, `chiller` and devices from other packages. Their tables need no sizes.
    Without it, a battery is sized, and ice too if a whole year's cooling is known or can be estimated."""
    battery_usd_per_kwh: Size = DEFAULT_CELLS_USD_PER_KWH
    """The price of the battery's energy capacity."""
    battery_usd_per_kw: Size = 968
    """The price of the battery's power."""
    ice_usd_per_kwh: Size = 40
    """The price of the ice tank, for each kWh of cooling."""
    chiller_usd_per_kw: Size = 120
    """The price of either chiller, for each kW of cooling."""
    years: Annotated[float, Field(ge=1, le=100)] = 20
    """The life of the project."""
    discount_rate: Fraction = 0.05
    """The real rate at which the cash flow is discounted."""
    price_escalation: Annotated[float, Field(ge=-0.2, le=0.2)] = 0.0
    """The yearly rise of the tariff beyond inflation, as a share."""
    upkeep_share: Annotated[float, Field(ge=0, le=0.5)] = 0.025
    """The yearly cost of upkeep, as a share of the capital cost."""
    investment_credit: Annotated[float, Field(ge=0, le=0.9)] = 0.0
    """The share of the storage's capital cost that comes back at the purchase."""
    battery_life_years: Annotated[float, Field(ge=1, le=100)] = 15
    """The age at which the cells are replaced, unless they wear out sooner."""
    max: Sizes = Sizes()
    """The largest sizes that may be chosen."""
    steps: Sizes = Sizes()
    """The steps in which each size is sold."""
    battery_floor_m2: Size | None = None
    """The floor area that the battery may take."""
    ice_floor_m2: Size | None = None
    """The floor area that the ice tank may take."""
    room_height_m: Positive = 3.0
    """The height that turns those areas into volumes."""
    battery_kwh_per_m3: Positive = 50.0
    """The battery's energy density, which is our assumption."""
    # Freezing a cubic metre of water takes 93 kWh; coils, brine and walls take half the room.
    ice_kwh_per_m3: Positive = 46.0
    """The ice tank's energy density, which is our assumption."""
    step_minutes: StepMinutes = 60
    """The step of the year that is sized. Without it, the step is `period.step_minutes`, or else the longest that hides
    no peak of the data from the tariff's demand window."""
    gap: Annotated[float, Field(ge=1e-7, le=0.1)] = 0.0001
    """The solver stops once it has proven the cost within this share of the optimum. The points of a Pareto front get
    five times as much."""
    most_runs: Annotated[int, Field(ge=1, le=1000)] | None = None
    """How many closed-loop years the search may run. Without it, the search runs 6, plus 3 for each size, and goes
    on to three times as many while it still gains. The runs of the chosen size in other years come on top."""
    runs_per_round: Annotated[int, Field(ge=1, le=100)] = 2
    """How many of those years run side by side."""
    carbon_usd_per_tonne: Positive = 51.0
    """The value of CO2 that the weights of a Pareto front multiply."""
    max_weight: Positive = 200.0
    """The weight at the clean end of a Pareto front."""

    @property
    def annuity_factor(self) -> float:
        return annuity_factor(self.discount_rate, self.years)

    @property
    def unit_prices_usd(self) -> dict[str, float]:
        """Of the bundled devices. An added one has its prices in its own table."""
        battery, chiller = (self.battery_usd_per_kwh, self.battery_usd_per_kw), self.chiller_usd_per_kw
        return dict(zip(Sizes.model_fields, (*battery, self.ice_usd_per_kwh, chiller, chiller), strict=True))

    def limit(self, name: str) -> float | None:
        """The least of the stated maximum and what fits in the room (Yu et al., equations 9 and 20)."""
        floor_m2, kwh_per_m3 = {
            "battery_kwh": (self.battery_floor_m2, self.battery_kwh_per_m3),
            "ice_kwh": (self.ice_floor_m2, self.ice_kwh_per_m3),
        }.get(name, (None, 0.0))
        fits = None if floor_m2 is None else floor_m2 * self.room_height_m * kwh_per_m3
        return min((limit for limit in (self.max.get(name), fits) if limit is not None), default=None)
