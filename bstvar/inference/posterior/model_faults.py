"""What in a model keeps its posterior from passing the diagnosis, however long the chains run."""

from collections.abc import Container, Iterable
from typing import NamedTuple

import numpy as np

from bstvar.inference.posterior.wall import IMPORTANCE
from bstvar.inference.search.soundness import least_observations
from bstvar.model import units
from bstvar.model.draws import Draw, Draws
from bstvar.model.parts.weights.shares import IN_PRIOR, BoundedTransition
from bstvar.model.specification import Specification
from bstvar.support.words import the_regime

_AT_THE_WALL = 0.99
_HELD_UP = 1.5  # times the prior's least share
_OFTEN = 0.2  # of the draws


def largest_roots(draws: Iterable[Draw]) -> np.ndarray:
    return np.array([units.root_moduli(draw.regimes.coef).max() for draw in draws])


def meets_needless_wall(model: Specification, roots: np.ndarray) -> bool:
    """Whether draws often come near the edge of the stable region, which the model could drop."""
    needless = not (model.allow_unstable or model.signal.needs_densities)
    return bool(needless and np.mean(roots > _AT_THE_WALL) >= _OFTEN)


class Obstacles(NamedTuple):
    """Figures on a posterior's regimes, and what they show."""

    model: Specification
    counts: np.ndarray
    """Each regime's total weight, (draws, M)."""
    roots: np.ndarray
    """The largest root of each of some draws."""
    walled: bool
    """Whether the edge of the stable region was a wall to the sampler."""

    @classmethod
    def of(cls, draws: Draws, stats: Container[str]) -> "Obstacles":
        roots = largest_roots(draws[int(i)] for i in draws.spaced(100))
        counts = draws.model.observations.totals(draws.thin(400).map(Draw.weights))
        return cls(draws.model, counts, roots, IMPORTANCE not in stats)

    @property
    def at_wall(self) -> bool:
        """Whether most draws lie against the edge of the stable region."""
        return bool(not self.model.allow_unstable and np.median(self.roots) > _AT_THE_WALL)

    @property
    def explains_divergences(self) -> bool:
        """Whether enough draws lie near that edge for steps to run into it."""
        return self.walled and (self.at_wall or meets_needless_wall(self.model, self.roots))

    @property
    def thin(self) -> np.ndarray:
        """For each regime, the share of the draws in which it has too few observations."""
        least = least_observations(self.model) if self.model.regimes > 1 else 0.0
        return (self.counts < least).mean(axis=0)

    def about_wall(self) -> str:
        return (
            "The posterior presses against the edge of the stable region, as it does for data in "
            f"levels: {np.mean(self.roots > _AT_THE_WALL):.0%} of the draws have a root above "
            f"{_AT_THE_WALL}."
        )

    def about_thin_regime(self) -> str:
        model, m = self.model, self.thin.argmax()
        return (
            f"{the_regime(model.coords['regime'][m])} often has under "
            f"{least_observations(model):.0f} observations (median "
            f"{np.median(self.counts[:, m]):.0f}), so its results are mostly the prior's."
        )

    def share_notes(self) -> list[str]:
        """A note if it is a bound, more than the data, that sets a regime's size."""
        model, transition = self.model, self.model.transition
        shares = np.median(self.counts, axis=0) / model.observations.count
        notes = []
        for regime, share in zip(model.coords["regime"], shares, strict=True):
            opening = f"{the_regime(regime)} has {share:.0%} of the sample, and"
            if isinstance(transition, BoundedTransition) and transition.held_up(share, IN_PRIOR):
                notes.append(
                    f"{opening} min_share={transition.least_share:g} holds it up. Lower that to "
                    "allow a rarer regime."
                )
            elif share < _HELD_UP * model.bound_prior.least_share:
                notes.append(
                    f"{opening} the prior keeps it from growing thinner. The data may support "
                    "fewer regimes or lags."
                )
        return notes
