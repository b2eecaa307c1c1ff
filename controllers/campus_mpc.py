"""Receding-horizon control of a campus: its converters, its building and its battery."""

from cosim.errors import InputError
from cosim.protocols import Setup

from .mpc import Mpc


class CampusMpc(Mpc):
    """The MPC, for a campus only. It plans the converters and the building as it does any other device."""

    def __init__(self, setup: Setup) -> None:
        if setup.plant.campus is None:
            raise InputError('campus-mpc needs building.emulator = "campus".')
        super().__init__(setup)
