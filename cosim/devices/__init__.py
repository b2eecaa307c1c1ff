"""The equipment behind the meter. Each device owns its keys, physics, constraints and accounts.

These names, and those of `cosim.devices.blocks`, are what a device in another package builds on.
"""

from cosim.devices.device import Bounds, Device, Prices, Request, Row, Sizes, SizeSpec, State, Step
from cosim.devices.store import Store, StoreTerms
from cosim.devices.window import Window
from cosim.section import Efficiency, Fraction, Positive, Section, Size

__all__ = [
    "Bounds",
    "Device",
    "Efficiency",
    "Fraction",
    "Positive",
    "Prices",
    "Request",
    "Row",
    "Section",
    "Size",
    "SizeSpec",
    "Sizes",
    "State",
    "Step",
    "Store",
    "StoreTerms",
    "Window",
]
