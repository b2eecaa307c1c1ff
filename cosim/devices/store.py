"""What a battery and an ice tank have in common."""

from typing import Any, Self

from pydantic import model_validator

from cosim.section import Fraction, Section


class Store(Section):
    min_soc: Fraction = 0.0
    max_soc: Fraction = 1.0
    initial_soc: Fraction = 0.5

    @model_validator(mode="before")
    @classmethod
    def _start_within_range(cls, table: Any) -> Any:
        if isinstance(table, dict) and "initial_soc" not in table:
            lowest, highest = table.get("min_soc", 0.0), table.get("max_soc", 1.0)
            if all(isinstance(soc, int | float) and 0 <= soc <= 1 for soc in (lowest, highest)):
                return table | {"initial_soc": float(min(max(0.5, lowest), highest))}
        return table

    @model_validator(mode="after")
    def _check_soc_range(self) -> Self:
        if self.min_soc >= self.max_soc:
            raise ValueError(f"min_soc ({self.min_soc:g}) must be below max_soc ({self.max_soc:g}).")
        return self

    def shortfall_share(self, soc: float) -> float:
        """How much emptier than at the start, as far as it could be refilled."""
        return max(min(self.initial_soc, self.max_soc) - soc, 0.0)

    def room_share(self, soc: float) -> float:
        return max(self.max_soc - soc, 0.0)

    def usable_share(self, soc: float) -> float:
        return max(soc - self.min_soc, 0.0)
