"""Draws with their impact matrices, which every structural analysis starts from."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from bstvar.model.draws import Draws
from bstvar.structural.identification.impact import Impact
from bstvar.support import checks as check
from bstvar.support.types import Names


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
    order: tuple[str, ...] = ()
    """The variables in their causal order, if the shocks are recursive."""

    @property
    def unidentified(self) -> int:
        """The number of shocks that are left unidentified."""
        return len(self.draws.model.names) - len(self.shock_names)

    @property
    def impulses(self) -> list[str]:
        """All that can hit the economy: the d shocks, and then a pulse in each regressor."""
        rest = [f"unidentified {n}" for n in range(self.unidentified)]
        return [*self.shock_names, *rest, *self.draws.model.regressors.outside_names]

    def places(self, chosen: Names | None) -> list[int]:
        """Places among the `impulses`. None is all identified shocks, and a number one of them."""
        if chosen is None:
            return list(range(len(self.shock_names)))
        regressors, count = self.draws.model.regressors.outside_names, len(self.shock_names)
        for one in check.listed(chosen):
            if isinstance(one, Integral) and check.label(one) not in regressors:
                check.position(one, self.shock_names, "shock")
        found = check.positions(chosen, [*self.shock_names, *regressors], "shock")
        return [j if j < count else j + self.unidentified for j in found]

    def pulsed(self, places: list[int]) -> dict[int, int]:
        """For each of these impulses that is a pulse, its place among them and its regressor's."""
        d = len(self.draws.model.names)
        return {at: j - d for at, j in enumerate(places) if j >= d}

    def shocks(self) -> np.ndarray:
        """All d shocks, the identified ones first: (draws, T, d)."""
        impacts = iter(self.impacts)
        return self.draws.map(lambda draw: next(impacts).shocks(draw))
