"""The one assembly of device blocks and the tariff, and the solvers."""
