"""Bring a model of an older EnergyPlus release to that of the engine."""
