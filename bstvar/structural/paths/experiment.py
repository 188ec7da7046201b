"""What is asked of the engines: which shocks hit which histories, and for how long."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bstvar.exceptions import InputError
from bstvar.model import units
from bstvar.model.draws import Draw
from bstvar.structural.identification.structure import Structure
from bstvar.structural.paths.channels import Channels
from bstvar.structural.paths.engine import History, Paths
from bstvar.structural.paths.histories import Chosen, Histories
from bstvar.structural.paths.pulses import Pulses

_CONTROL_DRAWS = 20
_NO_IMPACT = 1e-12  # of a shock of one standard deviation, on standardized data


class Impulse(NamedTuple):
    """Shocks that are added to the period's own, each as large as moves a variable by a target."""

    variables: list[int | None]
    """For each shock. With None, the target is in the shock's own units."""
    targets: np.ndarray
    """(shocks,) or (draws, shocks)."""


class Hit(NamedTuple):
    """The period of the shock, under each of the K sets of weights that may generate it."""

    sizes: np.ndarray
    """(K, histories, shocks): in standard deviations, or in a regressor's units."""
    response: np.ndarray
    """(K, histories, shocks, d): each one's part of the mean standardized response."""

    def on_paths(self, owner: np.ndarray, realized: np.ndarray) -> np.ndarray:
        """The sizes (..., shocks) on paths from these histories, under these weights (M, ...)."""
        if len(self.sizes) == 1:
            return self.sizes[0, owner]
        return self.sizes[realized.argmax(axis=0), owner]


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
    impulse: Impulse | None = None
    """Without one, a shock of the histories' size replaces the period's own."""
    seed: int

    @property
    def size_matters(self) -> bool:
        """Whether a shock can move the weights. If not, responses are proportional to it."""
        model, is_shut = self.structure.draws.model, self.channels and self.channels.weights
        return bool(model.regimes > 1 and model.signal.responds and self.horizon and not is_shut)

    @cached_property
    def control_ar(self) -> np.ndarray:
        """The AR matrices (d, dp) of the control variate. Any would leave the mean as it is.

        Errors differ most where one path has entered a volatile regime, so it leans toward those.
        But it may not outlast the sample's typical dynamics, nor explode, or it would add noise of
        its own.
        """
        draws = self.structure.draws
        both = draws.thin(_CONTROL_DRAWS).map(_volatile_and_typical_ar).mean(axis=0)
        own, typical = np.abs(np.linalg.eigvals(units.companion(both))).max(axis=1)
        most = min(typical, 1.0)
        damping = most / own if own > most else 1.0
        lags = np.arange(1, draws.model.lags + 1).repeat(len(draws.model.names))
        return both[0] * damping**lags

    def start(self, index: int, draw: Draw, chosen: Chosen) -> tuple[Paths, History]:
        """One path from each of a draw's histories, in one block."""
        history = self.histories.of_draw(draw, chosen).take(np.arange(len(chosen.places))[None])
        impact = self.structure.impacts[index]
        return Paths([draw], [impact], history, self.histories.outside), history

    def pulse_effects(self, index: int, sizes: np.ndarray | float) -> np.ndarray:
        """What pulses of these sizes add to the standardized mean: (horizons, d, shocks)."""
        if self.pulses is None:
            d = len(self.structure.draws.model.names)
            return np.zeros((self.horizon + 1, d, len(self.shocks)))
        return self.pulses.effects(self.structure, index) * sizes

    def _impact_matrices(self, index: int, paths: Paths) -> np.ndarray:
        """(K, histories, d, d): in each column, the impact of a shock of one standard deviation."""
        impact, scales, matrices = self.structure.impacts[index], paths.conditions(0).scales, []
        for candidate in paths.model.mixing.candidates(paths.weights()):
            matrix = impact.factor(candidate[:, 0].T)
            if (rotations := paths.rotations(candidate)) is not None:
                matrix = matrix @ rotations[:, :, 0].transpose(2, 0, 1)
            matrices.append(matrix * scales[:, :, None])
        return np.array(matrices)

    def _impulse_sizes(self, index: int, impacts: np.ndarray, matrices: np.ndarray) -> np.ndarray:
        """The sizes (K, histories, shocks) at which ``impacts`` (·, ·, ·, d) reach the targets."""
        assert self.impulse is not None
        model, (variables, targets) = self.structure.draws.model, self.impulse
        sizes = np.empty(impacts.shape[:3])
        sizes[:] = targets[index] if targets.ndim == 2 else targets
        for at, variable in enumerate(variables):
            if variable is None:
                continue
            slope, offset = impacts[..., at, variable], np.zeros(1)
            if self.channels is not None and len(self.channels.variables):
                if self.shocks[at] >= len(model.names):
                    raise InputError("With hold=, give a regressor's impulse in its own units.")
                slope, offset = self.channels.net_impact(
                    model, matrices, impacts[..., at, :], variable
                )
            if (np.abs(slope) < _NO_IMPACT).any():
                raise InputError(
                    f"The {self.structure.impulses[self.shocks[at]]} shock does not move "
                    f"{model.names[variable]!r} on impact, so it cannot be sized by that. Name a "
                    "variable that it moves at once, or use scale_to='peak'."
                )
            sizes[..., at] = (sizes[..., at] / model.observations.scale[variable] - offset) / slope
        return sizes

    def on_impact(self, index: int, paths: Paths, chosen: Chosen) -> Hit:
        """Size the shocks for each history, and work out their impact. See `Hindsight` for K."""
        matrices = self._impact_matrices(index, paths)
        columns = np.eye(matrices.shape[-1], len(self.structure.impulses))[:, self.shocks]
        impacts = (matrices @ columns).mT + self.pulse_effects(index, 1.0)[0].T
        sizes = chosen.sizes[None]
        if self.impulse is not None:
            sizes = self._impulse_sizes(index, impacts, matrices)
        response = impacts * sizes[..., None]
        if len(matrices) > 1:
            response *= paths.weights()[:, 0, :, None, None]
        return Hit(sizes, response)

    def hit(
        self, draw: Draw, shocks: np.ndarray, sizes: np.ndarray, rotations: np.ndarray | None
    ) -> np.ndarray:
        """The baseline's shocks, then the same with each shock added, or put in its own place."""
        distribution, values, variants = draw.model.distribution, draw.regimes.auxiliary, [shocks]
        for shock, size in zip(self.shocks, np.moveaxis(sizes, -1, 0), strict=True):
            if shock >= len(shocks):  # a pulse in a regressor leaves the shocks as they are
                variants.append(shocks)
                continue
            direction = np.eye(len(shocks))[shock, :, None, None]
            if rotations is not None:
                direction = np.tile(rotations[:, shock], (1, 2, 1))
            # Weights that are shut follow the baseline's own shock, so that must stay in the path.
            if self.impulse is not None or (self.channels is not None and self.channels.weights):
                variants.append(shocks + size * direction)
            elif rotations is None:
                variants.append(distribution.given(values, shocks, shock, size))
            else:
                variants.append(distribution.given_along(values, shocks, direction, size))
        return np.concatenate(variants, axis=1)
