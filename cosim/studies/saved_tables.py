"""Each study's main table, from what its folder holds."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from cosim.studies.sizing.sized import figures_table

Summary = Mapping[str, Any]
Tables = Mapping[str, pd.DataFrame]

_NOT_FIGURES = ["timeseries", "details", "foresight", "no_capture_because", "parts"]
_TEXT = ("forecast", "breaches")


def _by_controller(rows: Mapping[str, Any]) -> pd.DataFrame:
    table = pd.DataFrame.from_dict(dict(rows), orient="index").drop(columns=_NOT_FIGURES, errors="ignore")
    empty = [name for name in table if name not in _TEXT and table[name].isna().all()]  # JSON has null for NaN
    return table.astype(dict.fromkeys(empty, float)).rename_axis("controller")


def _sizing(summary: Summary, tables: Tables) -> pd.DataFrame:
    """A summary without `promised` has that design's figures at its top."""
    rows = {"baseline": summary["baseline"], "promised": summary.get("promised", summary)}
    if validation := summary.get("validation"):
        rows["delivered"] = {**validation["delivered"], "sizes": validation["sizes"]}
    if "delivered" in summary:
        rows["delivered-best"] = summary["delivered"]
    plain = {
        name: {key: value for key, value in row.items() if key in ("sizes", "breaches") or _is_figure(key, value)}
        for name, row in rows.items()
    }
    return figures_table(plain)


def _is_figure(key: str, value: object) -> bool:
    return key != "format" and isinstance(value, int | float)


def _cold_climate(summary: Summary, tables: Tables) -> pd.DataFrame:
    cases = {(site, pcs): one for site, by_pcs in summary["cases"].items() for pcs, one in by_pcs.items()}
    table = pd.json_normalize(list(cases.values())).drop(columns="rounds")
    return table.set_index(pd.MultiIndex.from_tuples(cases, names=["site", "pcs"]))


def _hybrid(summary: Summary, tables: Tables) -> pd.DataFrame:
    grids = tables["grid"]
    whole_site: pd.DataFrame = grids[grids["loads"] == grids["loads"].iloc[-1]]
    return whole_site.drop(columns="loads").reset_index(drop=True)


MAIN_TABLES: dict[str, Callable[[Summary, Tables], pd.DataFrame]] = {
    "run": lambda summary, _: _by_controller(summary["runs"]),
    "compare": lambda summary, _: _by_controller(summary["runs"]),
    "bench": lambda summary, _: _by_controller(summary["scores"]),
    "size": _sizing,
    "pareto": lambda summary, _: figures_table(dict(enumerate(summary["points"], 1))).rename_axis("point"),
    "pnnl": lambda _, tables: tables["points"].set_index(["site", "weight"]),
    "hybrid": _hybrid,
    "cold-climate": _cold_climate,
    "campus": lambda _, tables: tables["months"].set_index(["season", "carbon_usd_per_tonne", "flex_k"]),
    "sweep": lambda _, tables: tables["cases"].set_index("case"),
}
