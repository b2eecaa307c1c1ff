"""The part of a report that accounts for the difference between what a controller asked for and what it got."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cosim.devices.catalog import device_class
from cosim.loop.run import Run
from cosim.report.charts import GREY, colour, new_figure, open_on, steps_line
from cosim.report.page import Part, Table, number, percent
from cosim.report.runs import peak_moment, store_titles
from cosim.units import COOLING_ENERGY, COOLING_POWER, ELECTRIC_ENERGY, ELECTRIC_POWER

_EXPLANATION = (
    'A request may be an upper limit, such as "charge as far as my grid limit allows" or "carry the whole cooling '
    'load". The part of it beyond that limit or that load was not needed, and is no fault. A clipped request is one '
    "that the plant could not meet, because of its power rating, its state of charge or a chiller's least run time. "
    "The plant adds to a request to hold the controller's grid limit, or to protect or relieve a chiller."
)
_COLUMNS = ("Requested", "Not needed", "Clipped", "Added", "Realised")


def request_parts(runs: Mapping[str, Run], featured: str) -> list[Part]:
    rows, shares = [], []
    for label, run in runs.items():
        for store, title in store_titles(run.timeseries).items():
            energy = COOLING_ENERGY if _is_cooling(store) else ELECTRIC_ENERGY
            account_kwh = request_account_kwh(run.timeseries, store)
            for way, row in account_kwh.iterrows():
                rows.append([f"{run.title}: {title.lower()} {way}, {energy.unit}", *map(number, energy.value(row))])
            clipped_kwh, realised_kwh = account_kwh["Clipped"].sum(), account_kwh["Realised"].sum()
            if label == featured and clipped_kwh + realised_kwh > 0:
                shares.append(
                    f"{percent(clipped_kwh / (clipped_kwh + realised_kwh))} of what was needed from the {title.lower()}"
                )
    if not rows:
        return []
    finding = f"Under {runs[featured].title}, the plant clipped {' and '.join(shares)}. " * bool(shares)
    figures = [_figure(runs, featured)] if store_titles(runs[featured].timeseries) else []
    return [Part("Requested against realised", finding + _EXPLANATION, Table(["", *_COLUMNS], rows), figures)]


def request_account_kwh(series: pd.DataFrame, store: str) -> pd.DataFrame:
    """For charge and for discharge: requested - not needed - clipped + added = realised."""
    hours = (series.index[1] - series.index[0]).total_seconds() / 3600
    powers_kw = series[f"{store}_request_kw"], _needed_kw(series, store), series[f"{store}_kw"]
    rows = {}
    for way, sign in (("charge", 1), ("discharge", -1)):
        requested, needed, realised = (np.maximum(sign * one.to_numpy(), 0) for one in powers_kw)
        not_needed, clipped = np.maximum(requested - needed, 0), np.maximum(needed - realised, 0)
        added = realised - (requested - not_needed - clipped)
        rows[way] = [one.sum() * hours for one in (requested, not_needed, clipped, added, realised)]
    return pd.DataFrame.from_dict(rows, orient="index", columns=list(_COLUMNS))


def _is_cooling(store: str) -> bool:
    return bool(device_class(store).carrier == "cooling")


def _needed_kw(series: pd.DataFrame, store: str) -> "pd.Series[float]":
    """The request, within the controller's own limits on the meter, or the cooling load."""
    request_kw = series[f"{store}_request_kw"]
    if _is_cooling(store) and "cooling_kw" in series:
        return request_kw.clip(lower=-series["cooling_kw"].clip(lower=0))
    follows_limit = store == "battery" or (not _is_cooling(store) and request_kw.any())
    if not (follows_limit and "grid_limit_kw" in series):
        return request_kw
    load_kw = series["grid_kw"] - series[f"{store}_kw"]
    request_kw = request_kw.clip(lower=(-series["export_limit_kw"] - load_kw).clip(upper=0))
    return request_kw.clip(upper=series["grid_limit_kw"] - load_kw)


def _figure(runs: Mapping[str, Run], featured: str) -> Any:
    series = runs[featured].timeseries
    stores = store_titles(series)
    powers = {store: COOLING_POWER if _is_cooling(store) else ELECTRIC_POWER for store in stores}
    titles = [f"{stores[store]} ({powers[store].unit})<br>above 0 is charging" for store in stores]
    figure = new_figure("requests", titles, 80 + 190 * len(stores))
    for row, store in enumerate(stores, 1):
        for power_kw, name, line_colour, style in (
            (series[f"{store}_request_kw"], "requested", GREY, {"dash": "dot", "visible": "legendonly"}),
            (_needed_kw(series, store), f"needed by {runs[featured].title}", colour(1), {"width": 4}),
            (series[f"{store}_kw"], "realised", colour(0), {"width": 1.5}),
        ):
            line = steps_line(powers[store].value(power_kw), name, line_colour, showlegend=row == 1, **style)
            figure.add_trace(line.update(legendgroup=line.name), row, 1)
    open_on(figure, pd.DatetimeIndex(series.index), peak_moment(runs))
    return figure.update_yaxes(title_font_size=13)
