"""What in a model keeps its posterior from passing the diagnosis, however long the chains run."""

from typing import NamedTuple

import numpy as np

from bstvar.inference.search.soundness import least_observations
from bstvar.model import units
from bstvar.model.draws import Draw, Draws
from bstvar.model.parts.weights.shares import IN_PRIOR, BoundedTransition
from bstvar.model.specification import Specification

_AT_THE_WALL = 0.99


class Obstacles(NamedTuple):
    """Figures on a posterior's regimes, and the advice that follows from them."""

    model: Specification
    counts: np.ndarray
    """Each regime's total weight, (draws, M)."""
    largest_root: float
    """The median over the draws."""

    @classmethod
    def of(cls, draws: Draws) -> "Obstacles":
        roots = draws.thin(40).map(lambda draw: units.root_moduli(draw.regimes.coef).max())
        counts = draws.model.observations.totals(draws.thin(400).map(Draw.weights))
        return cls(draws.model, counts, np.median(roots))

    @property
    def at_wall(self) -> bool:
        """Whether the draws lie against the edge of the stable region."""
        return not self.model.allow_unstable and self.largest_root > _AT_THE_WALL

    @property
    def thin(self) -> np.ndarray:
        """For each regime, the share of the draws in which it has too few observations."""
        least = least_observations(self.model) if self.model.regimes > 1 else 0.0
        return (self.counts < least).mean(axis=0)

    def wall_advice(self) -> str:
        cause = (
            "The posterior presses against the edge of the stable region (largest root "
            f"{self.largest_root:.4f}), as it does for data in levels."
        )
        if self.model.regimes > 1 and self.model.signal.needs_densities:
            return (
                f"{cause} Relative-density weights need stationary data: use differences of the "
                "trending series. To keep levels, use an STVAR with other weights, such as "
                "Logistic in a growth rate, and allow_unstable=True."
            )
        return f"{cause} Build the model as STVAR(..., allow_unstable=True), or use differences."

    def thin_advice(self) -> str:
        model, m = self.model, self.thin.argmax()
        least = least_observations(model)
        cause = (
            f"Regime {model.coords['regime'][m]} often has under {least:.0f} observations (median "
            f"{np.median(self.counts[:, m]):.0f}), so its results are mostly the prior's."
        )
        share = np.ceil(100 * least / model.observations.count) / 100
        free = all(p.name not in model.fixed for p in model.transition.parameters)
        bounded = model.transition.least_share > 0 or (free and hasattr(model.weights, "min_share"))
        if bounded and share * model.regimes < 0.9:
            return f"{cause} Give the weights min_share={share:g}, or use fewer regimes or lags."
        return f"{cause} Use fewer regimes or lags, or Minnesota(pooling=True)."

    def share_notes(self) -> list[str]:
        """A note if it is ``min_share``, more than the data, that sets a regime's size."""
        model, transition = self.model, self.model.transition
        if not isinstance(transition, BoundedTransition):
            return []
        shares = np.median(self.counts, axis=0) / model.observations.count
        return [
            f"Regime {model.coords['regime'][m]} has {shares[m]:.0%} of the sample, and "
            f"min_share={transition.least_share:g} holds it up. Lower that to allow a rarer regime."
            for m in np.flatnonzero(transition.held_up(shares, IN_PRIOR))
        ]
