"""The distribution of the next period on simulated paths, in the user's units.

Arrays end in (blocks, lanes). ``weights`` are those that generate the period: in a mixture, 1 for
one regime.
"""

from collections.abc import Sequence

import numpy as np

from bstvar.model.arithmetic import NUMPY
from bstvar.model.draws import Draw
from bstvar.model.parts.state import Period
from bstvar.structural.paths.engine import Paths


def log_sum(terms: np.ndarray, axis: int = 0) -> np.ndarray:
    """log Σ exp(terms)."""
    top = np.maximum(terms.max(axis=axis, keepdims=True), -1e300)
    return np.log(np.exp(terms - top).sum(axis=axis)) + top.squeeze(axis)


class OneStep:
    """Reads the coming period of paths that follow these draws, a block for each."""

    def __init__(self, draws: Sequence[Draw]) -> None:
        self._model = draws[0].model
        self._unit = self._model.observations.scale[:, None, None]
        self._covariance = np.stack([draw.regimes.covariance for draw in draws], axis=-1)[..., None]
        self._variances = np.einsum("mii...->mi...", self._covariance)

    def cases(self, paths: Paths) -> tuple[np.ndarray, np.ndarray]:
        """The weights that may generate the period (K, M, ...), and their chances (K, ...)."""
        weights, mixing = paths.weights(), self._model.mixing
        chances = np.ones((1, *paths.shape)) if mixing.recovers_shocks else weights
        return mixing.candidates(weights), chances

    def mean(self, paths: Paths, weights: np.ndarray) -> np.ndarray:
        """(d, ...)."""
        return paths.peek(weights, np.zeros((len(self._unit), *paths.shape)))

    def _scales(self, paths: Paths) -> np.ndarray | float:
        factors = (part.scales(paths.state(part)) for part in self._model.parts)
        return next((factor for factor in factors if factor is not None), 1.0)

    def variance(self, paths: Paths, weights: np.ndarray) -> np.ndarray:
        """(d, ...), for errors that are spherical."""
        typical = (weights[:, None] * self._variances).sum(axis=0)
        return typical * (self._unit * self._scales(paths)) ** 2

    def log_density(
        self, paths: Paths, weights: np.ndarray, errors: np.ndarray, shocks: np.ndarray
    ) -> np.ndarray:
        """Of each variable's own error, (d, ...). ``shocks`` are a draw of the period's."""
        distribution = self._model.distribution
        if not distribution.is_spherical:
            return self._log_density_of_sums(paths, weights, errors, shocks)
        variance = self.variance(paths, weights)
        distance = errors**2 / variance
        return distribution.log_density(NUMPY, paths.params, np.log(variance), distance, 1)

    def _log_density_of_sums(
        self, paths: Paths, weights: np.ndarray, errors: np.ndarray, shocks: np.ndarray
    ) -> np.ndarray:
        """A sum Σ b_j e_j of independent shocks has no closed form, but this is unbiased for it.

        Each shock in turn takes the value that gives the error, while the others stay as drawn.
        Those d estimates are weighed by Veach and Guibas's (1995) balance heuristic, which gives
        1 / Σ_j (|b_j| / f_j(e_j)) for each.
        """

        def reciprocals(loadings: np.ndarray, values: np.ndarray) -> np.ndarray:
            own = self._model.distribution.log_densities(NUMPY, paths.params, values)  # type: ignore[attr-defined]
            return np.abs(loadings) * np.exp(-own)

        impact = (weights[:, None, None] * paths.params["impact"]).sum(axis=0)
        scales = np.broadcast_to(self._scales(paths), errors.shape)
        others, found = 1 - np.eye(len(shocks)), []
        for loadings, error in zip(impact * scales[:, None], errors, strict=True):
            needed = shocks + (error - (loadings * shocks).sum(axis=0)) / loadings
            rest = np.tensordot(others, reciprocals(loadings, shocks), axes=1)
            each = np.where(loadings == 0, 0.0, 1 / (rest + reciprocals(loadings, needed)))
            found.append(np.log(each.sum(axis=0)))
        return np.array(found)

    def states_after(self, paths: Paths, row: np.ndarray, excluded: bool) -> list[np.ndarray]:
        """The parts' states once the coming period has turned out as this row."""
        model, (cases, chances) = self._model, self.cases(paths)
        values = np.broadcast_to(row[:, None, None], (len(row), *paths.shape))
        errors = np.array([(values - self.mean(paths, case)) / self._unit for case in cases])
        if len(cases) > 1 and not excluded:  # Bayes' rule, as in Hamilton's filter
            covariance, gaps = (
                np.moveaxis(self._covariance, (1, 2), (3, 4)),
                np.moveaxis(errors, 1, 3),
            )
            distance = (gaps * np.linalg.solve(covariance, gaps[..., None])[..., 0]).sum(axis=-1)
            log_det = np.linalg.slogdet(covariance)[1]
            fits = model.distribution.log_density(NUMPY, paths.params, log_det, distance, len(row))
            chances = NUMPY.softmax(fits + np.log(chances + 1e-300))
        period = Period(
            values,
            (chances[:, None] * errors).sum(axis=0),
            (chances[:, None] * cases).sum(axis=0),
            np.empty((0, *paths.shape)),
            excluded,
            paths.params | {"variances": self._variances},
        )
        return [part.step(paths.state(part), period) for part in model.parts]
