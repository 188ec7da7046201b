"""What is asked of the engines: which shocks hit which histories, and for how long."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bstvar.model import units
from bstvar.model.draws import Draw
from bstvar.structural.identification.structure import Structure
from bstvar.structural.paths.channels import Channels
from bstvar.structural.paths.engine import History, Paths
from bstvar.structural.paths.histories import Chosen, Histories
from bstvar.structural.paths.pulses import Pulses

_CONTROL_DRAWS = 20


def _volatile_and_typical_ar(draw: Draw) -> np.ndarray:
    """Two blends (2, d, dp) of the AR matrices: by the regimes' volatility, and by their shares."""
    shares, covariance = draw.model.observations.shares(draw.weights()), draw.regimes.covariance
    relative = np.linalg.solve(np.tensordot(shares, covariance, axes=1), covariance)
    volatile = np.trace(relative, axis1=1, axis2=2) ** 2
    return np.tensordot([volatile / volatile.sum(), shares], draw.regimes.coef[:, :, 1:], axes=1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment:
    structure: Structure
    histories: Histories
    shocks: list[int]
    horizon: int
    cumulative: Sequence[int] = ()
    channels: Channels | None = None
    pulses: Pulses | None = None
    seed: int

    @cached_property
    def control_ar(self) -> np.ndarray:
        """The AR matrices (d, dp) of the control variate. Any would leave the mean as it is.

        Errors differ most where one path has entered a volatile regime, so it leans toward those.
        But it may not outlast the sample's typical dynamics, or it would add noise of its own.
        """
        draws = self.structure.draws
        both = draws.thin(_CONTROL_DRAWS).map(_volatile_and_typical_ar).mean(axis=0)
        own, typical = np.abs(np.linalg.eigvals(units.companion(both))).max(axis=1)
        damping = typical / own if own > typical else 1.0
        lags = np.arange(1, draws.model.lags + 1).repeat(len(draws.model.names))
        return both[0] * damping**lags

    def start(self, index: int, draw: Draw, chosen: Chosen) -> tuple[Paths, History]:
        """One path from each of a draw's histories, in one block."""
        history = self.histories.of_draw(draw, chosen).take(np.arange(len(chosen.places))[None])
        impact = self.structure.impacts[index]
        return Paths([draw], [impact], history, self.histories.outside), history

    def pulse_effects(self, index: int, chosen: Chosen) -> np.ndarray:
        """What pulses add to the standardized mean, (horizons, d, shocks), in every history."""
        if self.pulses is None:
            d = len(self.structure.draws.model.names)
            return np.zeros((self.horizon + 1, d, len(self.shocks)))
        return self.pulses.effects(self.structure, index) * chosen.sizes[0]

    def on_impact(self, index: int, paths: Paths, chosen: Chosen) -> np.ndarray:
        """The mean standardized response on impact, (K, histories, shocks, d).

        It is split over the K sets of weights that may generate that period: see `Hindsight`.
        """
        impact, weights = self.structure.impacts[index], paths.weights()
        candidates, scales = paths.model.mixing.candidates(weights), paths.conditions(0).scales
        structural = [at for at, shock in enumerate(self.shocks) if shock < scales.shape[1]]
        columns = [self.shocks[at] for at in structural]
        found = np.zeros((len(candidates), *chosen.sizes.shape, scales.shape[1]))
        for own, candidate in zip(found, candidates, strict=True):
            matrix = impact.factor(candidate[:, 0].T)
            if (rotations := paths.rotations(candidate)) is not None:
                matrix = matrix @ rotations[:, :, 0].transpose(2, 0, 1)
            own[:, structural] = matrix.mT[:, columns] * scales[:, None]
        found = found * chosen.sizes[..., None] + self.pulse_effects(index, chosen)[0].T
        return found if len(candidates) == 1 else found * weights[:, 0, :, None, None]

    def hit(
        self, draw: Draw, shocks: np.ndarray, sizes: np.ndarray, rotations: np.ndarray | None
    ) -> np.ndarray:
        """The baseline's shocks, then those same shocks given the size of each structural one."""
        distribution, values, variants = draw.model.distribution, draw.regimes.auxiliary, [shocks]
        for shock, size in zip(self.shocks, np.moveaxis(sizes, -1, 0), strict=True):
            if shock >= len(shocks):  # a pulse in a regressor leaves the shocks as they are
                variants.append(shocks)
                continue
            direction = np.eye(len(shocks))[shock, :, None, None]
            if rotations is not None:
                direction = np.tile(rotations[:, shock], (1, 2, 1))
            if self.channels is not None and self.channels.weights:
                # The weights follow the baseline's own shock, so that must stay in the path.
                variants.append(shocks + size * direction)
            elif rotations is None:
                variants.append(distribution.given(values, shocks, shock, size))
            else:
                variants.append(distribution.given_along(values, shocks, direction, size))
        return np.concatenate(variants, axis=1)
