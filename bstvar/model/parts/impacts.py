"""Models whose parameters are impact matrices, from which the covariances follow.

The shocks' order and signs do not change the likelihood. A point estimate fixes them by a rule, and
each draw of a posterior or a bootstrap takes those that bring it nearest to that estimate.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy import linalg

from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.model.arithmetic import NUMPY, Math
from bstvar.model.parameters import Parameter, Params
from bstvar.support import checks as check
from bstvar.support.types import Name, Tensor, Values

ImpactRules = Mapping[str, Mapping[Name, int]]
_LOG_RANGE, _TRIES = 12.0, 24
_BY_SHOCK = ("impact", "variance_ratio", "df", "skew")  # but multivariate t errors have one df


def impact_pattern(rules: ImpactRules, variables: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """The shocks' names, and (d, d) with 1, -1 or 0 where an entry is restricted, else NaN."""
    d = len(variables)
    if len(rules) > d:
        raise InputError(f"impact restricts {len(rules)} shocks, and the model has only {d}.")
    pattern = np.full((d, d), np.nan)
    for column, entries in enumerate(rules.values()):
        if not isinstance(entries, Mapping) or not all(v in (-1, 0, 1) for v in entries.values()):
            raise InputError(
                "impact gives each shock a mapping from variables to 1, -1 or 0, such as "
                "{'monetary': {'RATE': 1, 'GDP': 0}}."
            )
        for variable, sign in entries.items():
            pattern[check.position(variable, variables), column] = sign
    zeros = pattern == 0
    if zeros.any() and zeros[scipy.optimize.linear_sum_assignment(zeros)].any():
        raise InputError("These zeros make the impact matrix singular. Drop one of them.")
    names = [*map(str, rules), *(f"shock_{n}" for n in range(len(rules) + 1, d + 1))]
    if len(set(names)) < d:
        raise InputError(f"The shocks need different names, and have {names}.")
    return names, pattern


@dataclass(frozen=True, eq=False)
class _Entries(Parameter):
    """Entries that are free, zero or of one sign. ``center`` holds the signs times a unit."""

    zeros: Any = False

    def link(self, math: Math, shift: Tensor, center: Tensor) -> Tensor:
        signed = center * math.exp(math.clip(shift, -_LOG_RANGE, _LOG_RANGE))
        return math.where(center * center > 0, signed, shift)

    def coordinates(self, value: np.ndarray) -> np.ndarray:
        signed, center = self.center != 0, np.where(self.center != 0, self.center, 1.0)
        logs = np.log(np.maximum(np.abs(value / center), np.exp(-_LOG_RANGE)))
        return np.linalg.lstsq(self.matrix, np.where(signed, logs, value).ravel())[0]

    def checked(self, value: Values) -> np.ndarray:
        value = super().checked(value)
        if (value * self.center < 0).any() or (value * self.zeros != 0).any():
            raise InputError("impact breaks the model's restrictions on its signs or zeros.")
        return value


class ImpactForm:
    """What the two forms share: a pattern of restrictions, and the labels of the shocks."""

    parameters: tuple[Parameter, ...]
    reference: np.ndarray | None = None
    """The `typical` matrix whose labels all draws take, once there is an estimate."""

    def __init__(self, observations: Observations, regimes: int, rules: ImpactRules) -> None:
        self.regimes, self.scale = regimes, observations.scale[:, None]
        self.shock_names, self.pattern = impact_pattern(rules, observations.names)
        self._coords = {"equation": observations.names, "shock": self.shock_names}

    def _entries(
        self, kind: type[_Entries], sd: np.ndarray, across: np.ndarray | None = None
    ) -> _Entries:
        """``impact``, whose prior has this ``sd``. It has an axis of regimes if given a root
        of its correlations ``across`` them."""
        unit = np.broadcast_to(sd[:, None] * self.scale, self.pattern.shape)
        signs = np.nan_to_num(self.pattern)
        matrix = np.diag(np.where(signs != 0, 1.5, unit).ravel())[:, (self.pattern != 0).ravel()]
        center, coords = signs * unit / 4, dict[str, Sequence[Any]](self._coords)
        if across is not None:
            matrix, copies = np.kron(across, matrix), len(across)
            center, coords = np.array([center] * copies), {"regime": range(1, copies + 1), **coords}
        return kind("impact", center, matrix, coords=coords, zeros=self.pattern == 0)

    def matrices(self, math: Math, params: Params) -> Tensor:
        """Each regime's B_m in the user's units, (M, d, d, ...)."""
        raise NotImplementedError

    def typical(self, params: Params) -> np.ndarray:
        """One standardized matrix that does not depend on the order of the regimes."""
        return self.matrices(NUMPY, params).mean(axis=0) / self.scale

    def start(self, covariance: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Parameters near these standardized covariances: of a few, the most within the pattern."""
        tries = [self._random(covariance, rng) for _ in range(_TRIES if self.is_restricted else 1)]
        return min(tries, key=lambda params: self._misfit(self.typical(params)))

    def _random(self, covariance: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        raise NotImplementedError

    @property
    def is_restricted(self) -> bool:
        return not np.isnan(self.pattern).all()

    def _misfit(self, matrix: np.ndarray) -> float:
        shares = matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
        return float((shares[(self.pattern == 0) | (self.pattern * shares < 0)] ** 2).sum())

    def _order(self, merit: np.ndarray, fixed: Params) -> np.ndarray:
        """The column for each place that has most merit, among columns restricted alike."""
        held = [fixed[name] for name in ("df", "skew") if name in fixed and np.ndim(fixed[name])]
        coded = np.vstack([np.nan_to_num(self.pattern, nan=2.0), *held])
        alike = (coded[:, :, None] == coded[:, None, :]).all(axis=0)
        return scipy.optimize.linear_sum_assignment(np.where(alike, merit, -np.inf), maximize=True)[
            1
        ]

    def _by_rule(self, params: Params, fixed: Params) -> tuple[np.ndarray, np.ndarray]:
        """The order of the columns, and the signs of the ordered ones."""
        raise NotImplementedError

    def labelled(
        self, params: Params, fixed: Params, reference: np.ndarray | None = None
    ) -> dict[str, np.ndarray]:
        """The same model with its shocks in the order and signs of a reference, or of the rule."""
        params = self.normalized(dict(params))
        reference = self.reference if reference is None else reference
        if reference is None:
            order, signs = self._by_rule(params, fixed)
        else:
            overlap = np.linalg.solve(reference, self.typical(params))
            order = self._order(np.abs(overlap) / np.linalg.norm(overlap, axis=0), fixed)
            signs = overlap[range(len(order)), order]
        pinned = (np.nan_to_num(self.pattern) != 0).any(axis=0) | (fixed.get("skew", 0) != 0)
        signs = np.where((signs < 0) & ~pinned, -1.0, 1.0)
        by_shock = [name for name in _BY_SHOCK if np.ndim(params.get(name, 0))]
        params |= {name: params[name][..., order] for name in by_shock}
        return params | {
            name: params[name] * signs for name in ("impact", "skew") if name in params
        }

    def normalized(self, params: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The same model in the form that is stated relative to regime 1."""
        return params


class BlendedImpacts(ImpactForm):
    """B_t = Σ α_mt B_m, for independent shocks.

    By the rule, shock k is the one that moves variable k most, as far as that can hold for all at
    once, and it raises that variable. Under the prior, the B_m leave their mean by ``spread`` times
    its own: with 0 they are equal, and with None independent.
    """

    def __init__(
        self,
        observations: Observations,
        regimes: int,
        rules: ImpactRules,
        sd: np.ndarray,
        *,
        spread: float | None,
        signs_by_regime: bool,
    ) -> None:
        super().__init__(observations, regimes, rules)
        across = np.eye(regimes) if spread is None else np.ones((regimes, 1))
        if spread:
            across = np.hstack([across, spread * linalg.helmert(regimes).T])
        self.parameters = (self._entries(_Entries, sd, across),)
        self._signs_by_regime = signs_by_regime

    def matrices(self, math: Math, params: Params) -> Tensor:
        return params["impact"]

    def normalized(self, params: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        if not self._signs_by_regime:
            return params
        # Regimes that never blend can each turn a symmetric shock round: let them agree.
        impact = params["impact"]
        agreement = np.diagonal(np.linalg.solve(impact[0], impact), axis1=1, axis2=2)
        free = ~(np.nan_to_num(self.pattern) != 0).any(axis=0)
        return params | {"impact": impact * np.where((agreement < 0) & free, -1, 1)[:, None]}

    def _random(self, covariance: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        # Roots that are as alike as can be, so that their blends are regular.
        factor = np.linalg.cholesky(covariance.mean(axis=0))
        values, vectors = np.linalg.eigh(
            np.linalg.solve(factor, np.linalg.solve(factor, covariance).mT)
        )
        roots = factor @ (vectors * np.sqrt(values)[:, None]) @ vectors.mT
        d = len(factor)
        rotation = scipy.stats.ortho_group.rvs(d, random_state=rng) if d > 1 else np.ones((1, 1))
        return {"impact": self.scale * (roots @ rotation)}

    def _by_rule(self, params: Params, fixed: Params) -> tuple[np.ndarray, np.ndarray]:
        typical = self.typical(params)
        order = self._order(np.log(np.abs(typical) + 1e-12), fixed)
        return order, typical[range(len(order)), order]


class _CommonEntries(_Entries):
    """Its coordinates are those of W at the geometric mean of the ratios: no regime is special."""

    def _given(self, math: Math, value: Tensor, earlier: Params) -> Tensor:
        ratios = earlier["variance_ratio"]
        return value * math.exp(-0.5 * math.log(ratios).mean(axis=0))

    def _apart_from(self, value: np.ndarray, others: Params) -> np.ndarray:
        return value * np.exp(0.5 * np.log(others["variance_ratio"]).mean(axis=0))


class _Ratios(Parameter):
    """Variances relative to those of regime 1."""

    def coordinates(self, value: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(self.matrix, np.log(value / value[0]).ravel())[0]

    def checked(self, value: Values) -> np.ndarray:
        if not np.allclose((value := super().checked(value))[0], 1):
            raise InputError("variance_ratio is relative to regime 1, so its first row must be 1.")
        return value


class CommonImpact(ImpactForm):
    """Ω_m = WΛ_mW′ with Λ_1 = I, which identifies shocks whose variances change differently.

    By the rule, the shocks are in decreasing order of Λ_2, and each raises the variable that it
    moves most.
    """

    def __init__(
        self, observations: Observations, regimes: int, rules: ImpactRules, sd: np.ndarray
    ) -> None:
        super().__init__(observations, regimes, rules)
        d, coords = (
            len(self.shock_names),
            {"regime": range(1, regimes + 1), "shock": self.shock_names},
        )
        # Correlated as differences are, the logarithms have one prior in any order of the regimes.
        differences = np.linalg.cholesky((np.eye(regimes - 1) + 1) / 2)
        matrix = np.kron(np.pad(2 * differences, [(1, 0), (0, 0)]), np.eye(d))
        ratios = _Ratios("variance_ratio", np.ones((regimes, d)), matrix, 0.0, coords)
        self.parameters = (ratios, self._entries(_CommonEntries, sd))

    def matrices(self, math: Math, params: Params) -> Tensor:
        return params["impact"][None] * math.sqrt(params["variance_ratio"])[:, None, :]

    def normalized(self, params: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        ratios = params["variance_ratio"]
        return params | {
            "impact": params["impact"] * np.sqrt(ratios[0]),
            "variance_ratio": ratios / ratios[0],
        }

    def _random(self, covariance: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        other = np.tensordot(rng.dirichlet(np.ones(self.regimes - 1)), covariance[1:], axes=1)
        inverse = linalg.eigh(other, covariance[0])[1].T
        inverse = inverse[rng.permutation(len(inverse))] * rng.choice([-1, 1], (len(inverse), 1))
        ratios = np.diagonal(inverse @ covariance @ inverse.T, axis1=1, axis2=2)
        return {"impact": self.scale * np.linalg.inv(inverse), "variance_ratio": ratios}

    def _by_rule(self, params: Params, fixed: Params) -> tuple[np.ndarray, np.ndarray]:
        d, typical = len(self.pattern), params["impact"] / self.scale
        order = self._order(-np.outer(np.arange(d), np.log(params["variance_ratio"][1])), fixed)
        shares = (typical / np.linalg.norm(typical, axis=1, keepdims=True))[:, order]
        return order, shares[np.abs(shares).argmax(axis=0), range(d)]
