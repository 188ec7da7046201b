"""Draws with their impact matrices, which every structural analysis starts from."""

from dataclasses import dataclass

import numpy as np

from bstvar.model.draws import Draws
from bstvar.structural.identification.impact import Impact


@dataclass(frozen=True, eq=False)
class Structure:
    """Draws with their identification."""

    draws: Draws
    """One for each impact matrix. A set-identified point fit is repeated, once for each."""
    shock_names: list[str]
    """The identified shocks, which may be fewer than the variables."""
    impacts: list[Impact]
    notes: tuple[str, ...] = ()
    """What the reader of a result should know about the identification."""

    @property
    def unidentified(self) -> int:
        """The number of shocks that are left unidentified."""
        return len(self.draws.model.names) - len(self.shock_names)

    def shocks(self) -> np.ndarray:
        """All d shocks, the identified ones first: (draws, T, d)."""
        impacts = iter(self.impacts)
        return self.draws.map(lambda draw: next(impacts).shocks(draw))
