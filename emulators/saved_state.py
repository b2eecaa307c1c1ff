"""The snapshot of an emulator whose attributes are all of its state."""

from copy import copy

from cosim.energyplus.engine import Engine, EngineSnapshot
from cosim.protocols import Emulator


class SavedState:
    """Each attribute is copied one level deep, so a step must replace what lies deeper, and not change it in place."""

    def __init__(self, emulator: Emulator) -> None:
        self._attributes = {
            name: value.snapshot() if isinstance(value, Engine) else copy(value)
            for name, value in vars(emulator).items()
        }

    def restore(self, emulator: Emulator) -> None:
        attributes = {
            name: value.branch() if isinstance(value, EngineSnapshot) else copy(value)
            for name, value in self._attributes.items()
        }
        emulator.close()
        vars(emulator).update(attributes)

    def close(self) -> None:
        for value in self._attributes.values():
            if isinstance(value, EngineSnapshot):
                value.close()
