"""Tables 10-13 of Hurwitz, Dubief and Almassalkhi, in per cent, with one value for each of `FLEX_F`."""

FLEX_F = (1, 3, 5, 10, 20)

Row = tuple[float, ...]

GAP: dict[str, Row] = {
    "winter": (0.14, 0.19, 0.24, 0.22, 0.15),
    "summer": (0.25, 1.03, 2.33, 2.69, 1.53),
    "shoulder": (0.15, 0.14, 0.15, 0.18, 0.16),
}
# The rest are keyed by season and dollars a ton.
CO2_CUT_BY_CARBON_PRICE: dict[tuple[str, int], Row] = {
    ("summer", 100): (11.8, 11.1, 10.8, 1.7, 0.8),
    ("summer", 150): (22.2, 19.8, 16.5, 11.5, 9.3),
}
CO2_CUT_BY_FLEX: dict[tuple[str, int], Row] = {
    **{("winter", usd): (0, 0.5, 0.7, 1.0, 1.5) for usd in (0, 100, 150)},
    ("winter", 2000): (0, 0.5, 0.7, 1.0, 1.4),
    ("summer", 0): (0, 1.5, 2.6, 4.4, 7.4),
    ("summer", 100): (0, 0.9, 1.8, -1.6, 1.1),
    ("summer", 150): (0, -2.4, -7.1, -12.9, -11.7),
    ("summer", 2000): (0, 0.4, 0.1, 4.2, 11.5),
    **{("shoulder", usd): (0, 0.9, 1.3, 1.7, 2.3) for usd in (0, 100, 150)},
    ("shoulder", 2000): (0, 2.2, 3.7, 5.2, 6.8),
}
COST_CUT_BY_FLEX: dict[tuple[str, int], Row] = {
    **{("winter", usd): (0, 0.4, 0.4, 0.7, 1.0) for usd in (0, 100, 150)},
    ("winter", 2000): (0, 0.1, 0.1, 0.7, 0.2),
    ("summer", 0): (0, 0.7, 1.2, 2.1, 3.5),
    ("summer", 100): (0, 0.6, 1.1, 3.3, 4.9),
    ("summer", 150): (0, 1.5, 4.0, 7.2, 8.9),
    ("summer", 2000): (0, 1.9, 4.8, 6.6, 8.3),
    ("shoulder", 0): (0, 0.7, 1.1, 1.4, 1.9),
    **{("shoulder", usd): (0, 0.8, 1.1, 1.4, 1.9) for usd in (100, 150)},
    ("shoulder", 2000): (0, 0.5, 0.9, 1.3, 1.7),
}
