"""Whether there are regimes at all.

With one regime the weights' parameters are not identified, so no usual statistic is χ². The
likelihood ratio is therefore bootstrapped, and the LM test replaces the weights by a polynomial.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import linalg

from bstvar.checking.outcomes import BootstrapTest, FTest
from bstvar.exceptions import InputError, warn
from bstvar.inference.search.multistart import Search, search
from bstvar.inference.target import Target
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draws
from bstvar.model.specification import Specification
from bstvar.model.variants import rebuilt
from bstvar.structural.resampling import resampled_data
from bstvar.support import checks as check
from bstvar.support.parallel import Workers

_MOST_UNSOUND = 0.5


def _basis(rows: np.ndarray) -> np.ndarray:
    """An orthonormal basis (T, rank) of regressors (k, T) that may repeat each other."""
    return linalg.orth((rows / np.linalg.norm(rows, axis=1, keepdims=True)).T, rcond=1e-9)


def lm_test(model: Specification, order: int) -> FTest:
    """Luukkonen, Saikkonen and Teräsvirta's (1988) test for a system, with Rao's F."""
    if not model.signal.is_observed:
        kind = "relative-density weights have" if model.signal.needs_densities else "an MS-VAR has"
        raise InputError(
            f"The LM test needs an observed switching variable, and {kind} none. Use "
            "method='bootstrap', or an STVAR with weights such as Logistic."
        )
    used, observations = model.included > 0, model.observations
    design, target = observations.design[:, used], observations.target[:, used].T
    signal = model.signal.observed[:, used]
    signal = signal[np.ptp(signal, axis=1) > 0]
    signal = (signal - signal.mean(axis=1, keepdims=True)) / signal.std(axis=1, keepdims=True)
    products = [design * series**power for series in signal for power in range(1, order + 1)]
    design = np.vstack([design, observations.regressors[:, used]])
    linear, wider = _basis(design), _basis(np.vstack([design, *products]))

    d, added, spare = target.shape[1], wider.shape[1] - linear.shape[1], len(wider) - wider.shape[1]
    if spare < 2 * d or not added:
        raise InputError(
            f"The LM test adds {added} regressors to each equation, which leaves {spare} degrees "
            "of freedom. Lower its order, use fewer lags, or use method='bootstrap'."
        )
    residuals = [target - basis @ (basis.T @ target) for basis in (linear, wider)]
    log_dets = [np.linalg.slogdet(errors.T @ errors)[1] for errors in residuals]
    root = np.sqrt((d**2 * added**2 - 4) / (d**2 + added**2 - 5)) if d * added > 2 else 1.0
    df = (d * added, float((spare - (d - added + 1) / 2) * root - (d * added - 2) / 2))
    statistic = np.expm1((log_dets[0] - log_dets[1]) / root) * df[1] / df[0]
    return FTest.of(f"LM test of linearity, order {order}", statistic, df)


def _linear_in_one_regime(model: Specification) -> list[tuple[dict[str, float], float]]:
    """The linear restrictions where all regimes are equal. Those that then say 0 = 0 are gone."""
    names, equations = model.names, []
    for by_regime, value in model.linear:
        factors = by_regime.sum(axis=0)
        terms = {
            f"ar[1, {lag + 1}, {names[row]}, {names[column]}]": factors[lag, row, column]
            for lag, row, column in np.argwhere(np.abs(factors) > 1e-12)
        }
        if terms or value:
            equations.append((terms or {f"ar[1, 1, {names[0]}, {names[0]}]": 0.0}, value))
    return equations


def _one_regime(model: Specification) -> Specification:
    """The linear model that this one nests: a restriction on any regime holds in it."""
    names, of_weights = model.names, {p.name for p in model.transition.parameters}
    rules = replace(
        model.restrictions,
        common=(),
        zero_ar=[
            {"lag": int(lag) + 1, "equation": names[row], "variable": names[column]}
            for lag, row, column in np.argwhere(model.zeros["ar"].any(axis=0))
        ],
        zero_intercept=[
            {"equation": names[row]} for row in np.flatnonzero(model.zeros["intercept"].any(axis=0))
        ],
        fixed={name: value for name, value in model.fixed.items() if name not in of_weights},
        linear=_linear_in_one_regime(model),
        # With one regime, only independent shocks have an impact matrix.
        impact={} if model.distribution.is_spherical else model.restrictions.impact,
    )
    prior = model.prior._for_one_regime()
    linear = rebuilt(model, regimes=1, restrictions=rules, prior=prior)
    try:
        Coordinates(linear, flat=True)
    except InputError as error:
        raise InputError(
            "The linear restrictions cannot all hold if the regimes are equal, so this model does "
            "not nest a linear VAR. Test the model without them."
        ) from error
    return linear


def _maximum(model: Specification, starts: int | None, seed: int, workers: Workers) -> Search:
    found = search(Target(Coordinates(model, flat=True)), starts, seed, workers)
    if found.interrupted:
        raise KeyboardInterrupt
    return found


def _loglik(found: Search) -> float:
    return float(found.table()["loglik"].iloc[0])


def _ratio(linear: Search, regimes: Search) -> float:
    """The statistic; NaN if the regimes have no sound solution."""
    if regimes.solutions[0].reason:
        return np.nan
    return 2 * max(_loglik(regimes) - _loglik(linear), 0.0)


def _replicate(
    models: tuple[Specification, Specification], starts: int, task: tuple[int, pd.DataFrame]
) -> float:
    (seed, data), alone = task, Workers(cores=1)
    try:
        linear, regimes = (rebuilt(model, data) for model in models)
    except InputError:  # such as a sample that exploded
        return np.nan
    few = 1 if linear.impacts is None else starts  # a rotation of the shocks has local maxima
    return _ratio(_maximum(linear, few, seed, alone), _maximum(regimes, starts, seed, alone))


def ratios_of_samples(
    model: Specification,
    linear: Search,
    replications: int,
    starts: int,
    seed: int,
    workers: Workers,
) -> np.ndarray:
    """The statistic of the data, and then those of samples from the fitted linear VAR."""
    models = (linear.target.model, model)
    samples = resampled_data(Draws.of(models[0], [linear.params(0)]), replications, seed)
    seeds = check.stream(seed, 7).integers(2**31, size=1 + replications).tolist()
    tasks = list(zip(seeds, [model.data, *samples], strict=True))
    return np.array(list(workers.map(partial(_replicate, models, starts), tasks, "Testing")))


def bootstrap_test(
    model: Specification, replications: int, starts: int, seed: int, workers: Workers
) -> BootstrapTest:
    """Rank the likelihood ratio among those of samples from the fitted linear VAR.

    Every sample, the data included, gets the same short search, so the ranks are fair whether or
    not it reaches the maximum. One with no sound solution has a statistic of zero.
    """
    linear = _maximum(_one_regime(model), None, seed, workers)
    linear.require_sound()
    regimes = _maximum(model, None, seed, workers)
    regimes.require_sound()
    ratios = ratios_of_samples(model, linear, replications, starts, seed, workers)
    if np.isnan(ratios[0]) or np.isnan(ratios[1:]).mean() > _MOST_UNSOUND:
        warn(
            f"{starts} starts found no sound solution in {np.isnan(ratios).sum()} of "
            f"{len(ratios)} samples{', the data among them' if np.isnan(ratios[0]) else ''}, so "
            "the test has little power. Give it more starts."
        )
    ranked, *simulated = np.nan_to_num(ratios)
    statistic = max(_ratio(linear, regimes), ranked)
    return BootstrapTest.of(
        "Bootstrapped LR test of linearity", statistic, np.array(simulated), ranked
    )
