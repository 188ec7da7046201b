"""The unconstrained coordinates in which the search and the sampler move.

The full vector holds, on standardized data: the regimes' means or intercepts (``level``); their
AR matrices; their covariances as Ω = LL′ with L = diag(exp(log_scale)) (I + tilt); the
spread of pooled AR matrices; and the coordinates of the weights' and errors' own parameters.
Restrictions are linear in it: full = offset + basis · θ, where θ is the free part.
"""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from bstvar.exceptions import InputError
from bstvar.kernels.coordinates import POOLING_SD
from bstvar.model import likelihood, units
from bstvar.model.arithmetic import NUMPY, Math
from bstvar.model.draws import Draw
from bstvar.model.parameters import Data, Parameter, Regimes
from bstvar.model.parts.regressors import COEF
from bstvar.model.priors.regimes import log_persistence_factor, log_share_factor
from bstvar.model.specification import Specification
from bstvar.support.types import Tensor

SPREAD = "regime_spread"
_AHEAD, _PERIODS_AHEAD = "periods_ahead", 24


def side_by_side(ar: np.ndarray) -> np.ndarray:
    """(M, p, d, d) as (M, d, dp)."""
    return np.concatenate(list(ar.swapaxes(0, 1)), axis=2)


def _impose(rows: np.ndarray, free: np.ndarray, combination: np.ndarray, value: float) -> None:
    """Solve a restriction for the free entry that counts most in it, and put that in all rows."""
    combination[-1] -= value
    pivot = int(np.abs(combination[:-1]).argmax())
    if abs(combination[pivot]) > 1e-12:
        rows -= np.outer(rows[:, pivot], combination / combination[pivot])
        free[pivot] = False
    elif abs(combination[-1]) > 1e-9:
        raise InputError("The linear restrictions contradict each other or the other restrictions.")


class Coordinates:
    """The map between θ and a model's parameters, and the density of θ.

    ``flat`` drops the prior. ``maximize`` says that the aim is a point estimate, which takes the
    best thresholds in place of their sum; it goes with ``flat`` unless it is given. ``barrier``
    times the stationary variances is subtracted, which lets a search slide along the unit circle.
    """

    def __init__(
        self, model: Specification, flat: bool, maximize: bool | None = None, barrier: float = 0.0
    ) -> None:
        self.model, self.flat, self.barrier = model, flat, barrier
        self.maximize = flat if maximize is None else maximize
        self.pooled = model.bound_prior.samples_spread and not flat
        self.joint = None if flat else model.bound_prior.joint
        self.covariances = None if flat or model.impacts else model.bound_prior.covariances
        regimes, d = model.regimes, len(model.names)
        self.auxiliary = [p for p in model.auxiliary_parameters if p.size]
        shapes: dict[str, tuple[int, ...]] = {
            "level": (regimes, d),
            "ar": (regimes, d, d * model.lags),
            "log_scale": (regimes, d),
            "tilt": (regimes, d, d),
            SPREAD: (1,),
            **{f"auxiliary_{p.name}": (p.size,) for p in self.auxiliary},
        }
        ends = np.cumsum([np.prod(shape) for shape in shapes.values()])
        self.index = {
            name: np.arange(end - np.prod(shape), end).reshape(shape)
            for (name, shape), end in zip(shapes.items(), ends, strict=True)
        }
        self.offset, self.basis, self.free = self._restricted(int(ends[-1]))
        self.size = self.basis.shape[1]
        self.data = {
            **model.constants,
            **model.transition.constants(model.fixed, self.maximize),
            **self._prior_constants(),
            "layout": np.array(
                [*shapes["ar"], model.levels_are_means, self.pooled], dtype=np.int64
            ),
        }
        for p in self.auxiliary:
            self.data[f"center_{p.name}"] = np.array(p.center, dtype=float).ravel()
            self.data[f"shape_{p.name}"] = np.array(np.shape(p.center), dtype=np.int64)
            self.data[f"origin_{p.name}"] = np.zeros(np.size(p.center))
            self.data[f"matrix_{p.name}"] = np.zeros((np.size(p.center), len(self.free)))
            self.data[f"matrix_{p.name}"][:, self.index[f"auxiliary_{p.name}"]] = p.matrix

    def _prior_constants(self) -> dict[str, np.ndarray]:
        """The prior as the kernel reads it. A flat one has the same graph, with factors of zero."""
        prior, index = self.model.constants, self.index
        center, precision = normal = np.zeros((2, len(self.free)))
        center[index["ar"]], precision[index["ar"]] = prior["ar_center"], prior["ar_sd"] ** -2
        center[index["log_scale"]] = prior["shock_center"]
        precision[index["log_scale"]] = prior["shock_spread"] ** -2
        precision[index["level"]], precision[index[SPREAD]] = prior["level_sd"] ** -2, 1.0
        for p in self.auxiliary:
            precision[index[f"auxiliary_{p.name}"]] = p.precision
        joint = {}
        if self.joint is not None:
            precision[self.joint_places] = 0.0
            arrays = {"places": self.joint_places, **self.joint._asdict()}
            joint = {f"joint_{name}": np.ascontiguousarray(x) for name, x in arrays.items()}
        if self.covariances is not None:
            precision[index["log_scale"]] = 0.0
            joint |= self.covariances.constants(self.model.regimes)
        bound = self.model.bound_prior
        if bound.persistence_rates is not None and not (self.flat or self.model.allow_unstable):
            joint["persistence_rates"] = bound.persistence_rates
        if bound.least_share and not self.flat:
            joint |= self.model.transition.share_constants(
                bound.least_share, self.model.fixed, self.maximize
            )
        weight = 0.0 if self.flat else 1.0
        precision *= np.where(self.free, weight, 0.0)
        # An LKJ correlation matrix R has density |R|^(η - 1), and the Jacobian of these
        # coordinates is |R|^((d + 1) / 2): neither depends on the order of the variables.
        power = prior["correlation"] + (len(self.model.names) - 1) / 2
        k = index["ar"].shape[2]
        return {
            **joint,
            "normal": normal,
            "rates": weight * np.array([power, prior["variance_rate"]]) + [0.0, self.barrier],
            "dirichlet": np.asarray(weight * prior["concentration"]),
            "no_covariances": np.empty((0, k, k)),
        }

    @cached_property
    def joint_places(self) -> np.ndarray:
        """Where the coefficients of a joint prior stand in the full vector, (M, d, K)."""
        index, blocks = self.index, [self.index["ar"]]
        if not self.model.levels_are_means:
            blocks.insert(0, index["level"][..., None])
        if len(self.model.regressors):
            common = index[f"auxiliary_{COEF}"].reshape(len(self.model.names), -1)
            blocks.append(np.array([common] * self.model.regimes))
        return np.concatenate(blocks, axis=2).astype(np.int64)

    @cached_property
    def joint_normal(self) -> tuple[np.ndarray, np.ndarray]:
        """The joint prior's log density is pull·θ - θ′·precision·θ/2: (pull, precision)."""
        if self.joint is None:
            return np.zeros(self.size), np.zeros((self.size, self.size))
        at, regimes = self.joint_places.ravel(), self.model.regimes
        weighed = self.basis[at].T @ self.joint.precision(regimes)
        gaps = np.tile(self.joint.center.ravel(), regimes) - self.offset[at]
        return weighed @ gaps, weighed @ self.basis[at]

    def _restricted(self, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        model, index = self.model, self.index
        common = model.restrictions.common
        # Row i states entry i of the full vector in terms of the free entries and a constant.
        rows, free = np.eye(size, size + 1), np.ones(size, dtype=bool)

        def tie(at: np.ndarray, to: np.ndarray | float) -> None:
            rows[at], free[at] = to, False

        tie(index["tilt"][:, ~np.tri(len(model.names), k=-1, dtype=bool)], 0.0)
        if not self.pooled:
            tie(index[SPREAD], 0.0)
        tie(index["ar"][side_by_side(model.zeros["ar"])], 0.0)
        if model.impacts is not None:
            tie(index["log_scale"], 0.0)
            tie(index["tilt"], 0.0)
        shared = {"ar": ["ar"], "mean": ["level"], "covariance": ["log_scale", "tilt"]}
        for block in (block for name in common for block in shared.get(name, [])):
            tie(index[block][1:], rows[index[block][0]])
        ratios = np.outer(model.observations.scale, 1 / model.observations.scale)
        for factors, value in model.linear:
            _impose(
                rows,
                free,
                np.tensordot(side_by_side(factors * ratios), rows[index["ar"]], 3),
                value,
            )
        if "intercept" in common or model.zeros["intercept"].any():
            # The standardized intercept at which the intercept in the user's units is zero.
            origin = model.observations.center / model.observations.scale
            zero = np.einsum("mikn,k->min", rows[index["ar"]], np.tile(origin, model.lags))
            zero[..., -1] -= origin
            if "intercept" in common:
                tie(index["level"][1:], rows[index["level"][0]] - zero[0] + zero[1:])
            tie(index["level"][model.zeros["intercept"]], zero[model.zeros["intercept"]])
        for p in self.auxiliary:
            if p.name in model.fixed:
                tie(index[f"auxiliary_{p.name}"], 0.0)
                rows[index[f"auxiliary_{p.name}"], -1] = p.coordinates(
                    p._apart_from(model.fixed[p.name], model.fixed)
                )
        return rows[:, -1].copy(), np.ascontiguousarray(rows[:, :-1][:, free]), free

    def given(self, arrays: Mapping[str, np.ndarray]) -> Self:
        """The same coordinates with other constants."""
        other = copy(self)
        other.data = self.data | dict(arrays)
        return other

    def without_wall(self) -> Self:
        """The prior sees each regime's variance some periods ahead, in place of the stationary one.

        That is smaller, so the density is nowhere lower, and unstable regimes have it too.
        """
        return self.given({_AHEAD: np.array([_PERIODS_AHEAD])})

    @property
    def parameter_count(self) -> int:
        """The number of free parameters, for information criteria."""
        loose = [p for p in self.model.auxiliary_parameters if p.name not in self.model.fixed]
        size = self.size - 1 if self.pooled else self.size
        return size + sum(p.degrees_of_freedom - p.size for p in loose)

    @cached_property
    def sparse_basis(self) -> sparse.csc_array:
        return sparse.csc_array(self.basis)

    @cached_property
    def _copies(self) -> sparse.csc_array:
        """The part of the basis that copies an entry of θ as it is."""
        is_copy = (self.basis == 1) & (np.abs(self.basis).sum(axis=1) == 1)[:, None]
        return sparse.csc_array(is_copy.astype(float))

    def expand(self, theta: np.ndarray) -> np.ndarray:
        """The full vector."""
        return NUMPY.affine(theta, self.offset, self.basis)

    def _shape(self, parameter: Parameter, data: Data) -> list[Tensor]:
        """Its sizes as inputs, so that the graph is reused, other than those that may broadcast.

        A weight function may be the user's own, and count on knowing them all.
        """
        shape, sizes = np.shape(parameter.center), data[f"shape_{parameter.name}"]
        if parameter in self.model.transition.parameters:
            return list(shape)
        return [sizes[axis] if n > 1 else 1 for axis, n in enumerate(shape)]

    def auxiliary_values(self, math: Math, full: Tensor, data: Data) -> dict[str, Tensor]:
        """The auxiliary parameters at a full vector of coordinates."""
        own: dict[str, Tensor] = {}
        for p in self.auxiliary:
            shift = math.affine(full, data[f"origin_{p.name}"], data[f"matrix_{p.name}"])
            value = p.link(math, shift, data[f"center_{p.name}"])
            if np.ndim(p.center) != 1:
                shape = self._shape(p, data)
                value = value.reshape(shape) if shape else math.only(value)
            own[p.name] = p._given(math, value, own)
        return own

    def regimes(self, math: Math, full: Tensor, data: Data) -> Regimes:
        """All the parameters there."""
        model, own = self.model, self.auxiliary_values(math, full, data)
        coef, covariance, level, spread = math.regime_parameters(full, data["layout"])
        if model.impacts is not None:
            impact = likelihood.impact_matrices(model, math, own, data)
            covariance = (impact[:, :, None, :] * impact[:, None, :, :]).sum(axis=3)
        if self.pooled:
            own[SPREAD] = math.only(spread)
        mean = level if model.levels_are_means else None
        if mean is None and model.signal.needs_densities:
            mean = math.regime_mean(coef)
        if model.allow_unstable:
            return Regimes(coef, covariance, own, mean)
        if _AHEAD in data:
            ahead = math.forecast_variance(coef, covariance, data[_AHEAD])
            return Regimes(coef, covariance, own, mean, ahead)
        stationary, wall = math.stationary_covariance(coef, covariance)
        return Regimes(coef, covariance, own, mean, stationary, wall.sum())

    def log_prior(self, math: Math, full: Tensor, regimes: Regimes, data: Data) -> Tensor:
        """The log prior density of θ inside the stable region, up to a constant."""
        sigma = data["no_covariances"] if regimes.stationary is None else regimes.stationary
        total = math.log_prior(full, sigma, data["layout"], data["normal"], data["rates"])
        if self.joint is not None:
            names = ("places", *self.joint._fields)
            total += math.joint_log_prior(full, *(data[f"joint_{name}"] for name in names))
        if self.covariances is not None:
            total += self.covariances.log_density(math, regimes, data)
        if "persistence_rates" in data:
            total += log_persistence_factor(math, regimes, data)
        if "share_fade" in data:
            weights = likelihood.transition_weights(self.model, math, regimes, data)
            total += log_share_factor(math, weights, data)
        return sum(
            (p.extra_log_prior(math, regimes.auxiliary[p.name], data) for p in self.auxiliary),
            total,
        )

    def log_density(self, math: Math, full: Tensor, data: Data) -> Tensor:
        """The log-likelihood plus the log prior."""
        regimes = self.regimes(math, full, data)
        total = likelihood.log_likelihood(self.model, math, regimes, data)
        return total + self.log_prior(math, full, regimes, data)

    def at(self, theta: np.ndarray, rng: np.random.Generator | None = None) -> Regimes:
        """The parameters at θ, with the best thresholds or, given ``rng``, drawn ones."""
        model = self.model
        regimes = self.regimes(NUMPY, self.expand(theta), self.data)
        density = likelihood.conditional_density(model, NUMPY, regimes, self.data)
        recovered = model.transition.recover(density, self.data, rng)
        return regimes._replace(auxiliary=regimes.auxiliary | recovered | model.fixed)

    def params(
        self, theta: np.ndarray, rng: np.random.Generator | None = None
    ) -> dict[str, Tensor]:
        """The parameters at θ, in the user's units. Any shocks keep the labels that θ gives."""
        return Draw(self.model, self.at(theta, rng)).params(relabel=False)

    def full(
        self, level: Tensor, ar: Tensor, covariance: Tensor, own: Mapping[str, Tensor]
    ) -> np.ndarray:
        """The full vector of standardized parameters, which need not meet the restrictions."""
        factor = np.linalg.cholesky(covariance)
        scale = np.diagonal(factor, axis1=1, axis2=2)
        blocks = {"level": level, "ar": ar, "log_scale": np.log(scale)}
        blocks["tilt"] = np.tril(factor / scale[:, :, None], -1)
        blocks |= {
            f"auxiliary_{p.name}": p.coordinates(p._apart_from(np.asarray(own[p.name]), own))
            for p in self.auxiliary
        }
        blocks[SPREAD] = np.zeros(1)
        if self.pooled:
            spread = own.get(SPREAD, 0.7)
            blocks[SPREAD] = np.log(spread / (1 - spread)) / POOLING_SD
            blocks["ar"] = (ar - (1 - spread) * ar.mean(axis=0)) / spread
        return np.concatenate([np.ravel(blocks[name]) for name in self.index])

    def nearest(self, full: np.ndarray) -> np.ndarray:
        """The θ of a full vector. Entries that restrictions make equal are averaged."""
        return self._copies.T @ (full - self.offset) / self._copies.sum(axis=0)

    def theta(self, params: Mapping[str, Tensor]) -> np.ndarray:
        """The inverse of `params`."""
        regimes = units.from_user(self.model, params)
        level = regimes.mean if self.model.levels_are_means else regimes.coef[:, :, 0]
        return self.full(level, regimes.coef[:, :, 1:], regimes.covariance, regimes.auxiliary)[
            self.free
        ]
