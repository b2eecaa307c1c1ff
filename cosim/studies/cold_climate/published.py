"""The figures that Olis et al. publish."""

# Olis et al., section 3: energy in kWh, power in kW, and the change in the yearly bill.
PUBLISHED: dict[tuple[str, str], tuple[float, float, float | None]] = {
    ("BASE", ""): (86.9, 13.6, -659),
    ("fairbanks", "outside"): (261.6, 29.6, 5479),
    ("fairbanks", "inside"): (220.1, 28.4, 5104),
    ("butte", "outside"): (131.4, 21.8, None),
    ("butte", "inside"): (123.7, 21.2, None),
}
