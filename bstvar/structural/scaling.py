"""A shock in a variable's units: responses that are rescaled, and impulses that are sized first."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bstvar.exceptions import InputError, holding_warnings, warn
from bstvar.model.specification import Specification
from bstvar.structural.paths.experiment import Experiment, Impulse
from bstvar.structural.paths.responses import Responses
from bstvar.support import checks as check
from bstvar.support.types import Name

Averaged = tuple[Responses, np.ndarray, np.ndarray, np.ndarray]
"""A draw's responses, then their average, its variance, and their values by history."""

_MOST_STRETCH = 2.0  # a nonlinear response that is multiplied by more misleads
_LEAST_SIZE = 0.5  # in standard deviations
_PEAK_ROUNDS = 3


def targets_by_shock(
    argument: str, targets: Mapping[Name, float], shock_names: list[str], example: str
) -> tuple[list[str], np.ndarray]:
    """Return each shock's variable and its target, from ``scale=`` or ``impulse=``."""
    if not isinstance(targets, Mapping) or len(targets) not in (1, len(shock_names)):
        raise InputError(
            f"{argument} maps a variable to its response, such as {{{example!r}: 1.0}}. Give "
            "one entry for all shocks, or one for each."
        )
    given = {check.label(name): target for name, target in targets.items()}
    # A variable that names one of the shocks sizes that shock. The rest go in their order.
    others = iter(name for name in given if name not in shock_names)
    keys = list(given) * len(shock_names)
    if len(given) > 1:
        keys = [name if name in given else next(others) for name in shock_names]
    values = np.array([check.number(f"A value in {argument}", given[key]) for key in keys])
    if not values.all():
        raise InputError(f"A value in {argument} must not be 0.")
    return keys, values


def sampling_variance(values: np.ndarray, available: int) -> np.ndarray | float:
    """The variance of a mean over histories (first axis) from using only some of them."""
    count = len(values)
    return (
        values.var(axis=0, ddof=1) * (1 / count - 1 / available) if 1 < count < available else 0.0
    )


@dataclass(frozen=True, eq=False)
class Scaling:
    """For each shock, the variable whose impact or peak response is set, and its value."""

    model: Specification
    shock_names: list[str]
    variables: list[int]
    targets: np.ndarray
    peak: bool

    @classmethod
    def of(
        cls,
        model: Specification,
        shock_names: list[str],
        scale: Mapping[Name, float] | None,
        scale_to: str,
    ) -> "Scaling":
        peak = check.choice("scale_to", scale_to, ["impact", "peak"]) == "peak"
        if scale is None:
            if peak:
                warn("scale_to has no effect without scale=. Give both, or leave it out.")
            return cls(model, shock_names, [], np.empty(0), peak)
        keys, targets = targets_by_shock("scale", scale, shock_names, model.names[0])
        return cls(
            model, shock_names, [check.position(key, model.names) for key in keys], targets, peak
        )

    def unit(self, size: float | str) -> float | str | xr.DataArray:
        """What one unit of a result answers: each shock's target, or else the size."""
        return xr.DataArray(self.targets, {"shock": self.shock_names}) if self.variables else size

    def _factors(self, responses: np.ndarray) -> np.ndarray:
        """What scales each of (n, shocks, horizons, responses) to the target: (n, shocks, 1, 1)."""
        reach = None if self.peak else 1
        paths = np.stack([responses[:, s, :reach, v] for s, v in enumerate(self.variables)], axis=1)
        anchor = np.take_along_axis(paths, np.abs(paths).argmax(axis=2, keepdims=True), 2)[..., 0]
        sample = self.model.observations
        zero = np.abs(anchor) < 1e-13 * (sample.scale + np.abs(sample.center))[self.variables]
        for s in np.flatnonzero(zero.all(axis=0)):
            raise InputError(
                f"Cannot scale by {self.model.names[self.variables[s]]!r}: its "
                f"{'peak' if self.peak else 'impact'} response to the {self.shock_names[s]} shock "
                "is zero. Scale by a variable that this shock moves, or use scale_to='peak'."
            )
        return (self.targets / np.where(zero, np.inf, anchor))[..., None, None]

    def _common_factors(self, responses: Responses) -> np.ndarray:
        """The `_factors` of the histories' mean response, with every shock turned positive."""
        signs, mean = np.sign(responses.chosen.sizes), responses.mean
        return self._factors(np.einsum("ns,ns...->s...", signs, mean)[None] / len(mean))

    def warn_if_flipped(self, signs: np.ndarray) -> None:
        """``signs`` (draws, shocks) are those of the factors that scaled each draw."""
        flipped = np.minimum((signs > 0).mean(axis=0), (signs < 0).mean(axis=0))
        for s in np.flatnonzero(flipped > 0.05):
            warn(
                f"The {self.shock_names[s]} shock raises {self.model.names[self.variables[s]]} in "
                f"some draws and lowers it in others, so scaling turns {flipped[s]:.0%} of them "
                "upside down. Scale by a variable whose response has a clear sign."
            )

    def of_paths(self, responses: np.ndarray) -> np.ndarray:
        """Scale responses that have no history, (draws, shocks, horizons, responses)."""
        if not self.variables:
            return responses
        factors = self._factors(responses)
        self.warn_if_flipped(np.sign(factors[..., 0, 0]))
        return factors * responses

    def _warn_if_stretched(self, factors: np.ndarray) -> None:
        """``factors`` (draws, shocks) multiplied the responses of a nonlinear model."""
        for s, factor in enumerate(np.median(factors, axis=0)):
            if not 1 / _MOST_STRETCH <= factor <= _MOST_STRETCH:
                target = {self.model.names[self.variables[s]]: float(self.targets[s])}
                warn(
                    f"scale= multiplies the response to the {self.shock_names[s]} shock that was "
                    "simulated, and this model responds otherwise to a shock of the size and sign "
                    f"that you name. To simulate that one, give impulse={target}, and no size= or "
                    "scale=."
                )

    def of_all(self, parts: Iterable[Responses], size_matters: bool) -> Iterator[Averaged]:
        """Scale each draw's responses, and warn where that misleads."""
        signs, stretches = [], []
        for responses in parts:
            yield self(responses)
            if self.variables:
                factors = self._common_factors(responses).ravel()
                signs.append(np.sign(factors))
                stretches.append(factors * np.sign(responses.chosen.sizes[0]))
        if signs:
            self.warn_if_flipped(np.array(signs))
            if size_matters:
                self._warn_if_stretched(np.array(stretches))

    def sized_to_peak(
        self, experiment: Experiment, simulate: Callable[[Experiment], Iterable[Responses]]
    ) -> Experiment:
        """Return the experiment with an impulse whose mean response peaks near the target.

        The peak is not linear in the shock, so each draw's size is found by trial.
        """
        sizes = np.ones((len(experiment.structure.draws), len(self.variables)))
        for _ in range(_PEAK_ROUNDS):
            trial = replace(experiment, impulse=Impulse([None] * sizes.shape[1], sizes.copy()))
            with holding_warnings([]):  # the last simulation repeats them
                for responses in simulate(trial):
                    sizes[responses.draw] *= self._common_factors(responses).ravel()
        self.warn_if_flipped(np.sign(sizes))
        return replace(experiment, impulse=Impulse([None] * sizes.shape[1], sizes))

    def __call__(self, responses: Responses) -> Averaged:
        """One draw's average response, its variance, and the responses by history."""
        mean, sizes = responses.mean, responses.chosen.sizes[..., None, None]
        own = self._factors(mean) if self.variables else np.ones_like(sizes)
        # Scaling a response to a near-zero data shock blows up its nonlinear part, and a plain
        # mean of such ratios has no finite variance. So histories count by their shock's size.
        factor = own * np.abs(sizes) / np.abs(sizes).mean(axis=0) if self.variables else own
        if self.variables and self.peak:
            factor = np.sign(sizes) * self._common_factors(responses)
        factor, count = factor[..., 0, 0], len(mean)
        variance = np.einsum("ns,ns...->s...", factor**2, responses.variance) / count**2
        if count < (available := responses.chosen.available):
            variance += sampling_variance(factor[..., None, None] * mean, available)
        each = own * mean if self.variables else mean
        return responses, np.einsum("ns,ns...->s...", factor, mean) / count, variance, each


def impulse_of(
    model: Specification, shock_names: list[str], asked: Mapping[Name, float]
) -> Impulse:
    """Read ``impulse=``. A pulse in a regressor may be given in that regressor's own units."""
    keys, targets = targets_by_shock("impulse", asked, shock_names, model.names[0])
    variables = [
        None if key == shock and key in model.regressors.names else check.position(key, model.names)
        for key, shock in zip(keys, shock_names, strict=True)
    ]
    return Impulse(variables, targets)


def warn_if_tiny(experiment: Experiment) -> None:
    """A shock that replaces the period's own has an effect even at a size of zero."""
    size, d = experiment.histories.size, len(experiment.structure.shock_names)
    is_replaced = experiment.impulse is None and min(experiment.shocks) < d
    if is_replaced and experiment.size_matters and size and abs(size) < _LEAST_SIZE:
        warn(
            f"size={size:g} takes the place of the period's own shock, so much of this response "
            "comes from the variance that is taken out. For a small shock on top of the period's "
            "own, use impulse=, in a variable's units."
        )
