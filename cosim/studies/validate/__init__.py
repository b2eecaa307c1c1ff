"""`validate`: checks against conservation laws, EnergyPlus and published figures."""
