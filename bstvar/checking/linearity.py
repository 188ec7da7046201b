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
from bstvar.exceptions import EstimationError, InputError, warn
from bstvar.inference.search.multistart import Search, search
from bstvar.inference.target import Target
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draws
from bstvar.model.specification import Specification
from bstvar.model.variants import rebuilt, with_one_regime
from bstvar.structural.resampling import flipped, resampled_data, shuffled
from bstvar.support import checks as check
from bstvar.support.parallel import Workers, one_blas_thread

_MORE_STARTS = (1, 4, 12)  # times the starts of a short search
_FEW_FAILED, _MOST_FAILED = 0.25, 0.5  # on linear data, it is usual for some to have none
_ROUNDING = 0.1  # a search along the edge of the stable region ends a few hundredths short
_FLIPS = 1999
_DYNAMICS = "It asks whether the dynamics, that is the intercepts and AR matrices, have regimes."
_ALLOWS = "The volatility may move."
_ASSUMES = "It takes the volatility to be constant, and rejects too often if that moves."


def _basis(rows: np.ndarray) -> np.ndarray:
    """An orthonormal basis (T, rank) of regressors (k, T) that may repeat each other."""
    return linalg.orth((rows / np.linalg.norm(rows, axis=1, keepdims=True)).T, rcond=1e-9)


def _log_ratio(target: np.ndarray, linear: np.ndarray, wider: np.ndarray) -> float:
    """What the wider basis takes off the log-determinant of the residuals' covariance."""
    fits = (basis.T @ target for basis in (linear, wider))
    before, after = (np.linalg.slogdet(target.T @ target - fit.T @ fit)[1] for fit in fits)
    return float(before - after)


def lm_test(model: Specification, order: int, robust: bool, seed: int) -> FTest:
    """Luukkonen, Saikkonen and Teräsvirta's (1988) test for a system, with Rao's F.

    A ``robust`` p-value is its rank when the residuals get random signs and the regressors stay
    as they are (Hansen 1996), which keeps each date's volatility.
    """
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
    errors = target - linear @ (linear.T @ target)
    root = np.sqrt((d**2 * added**2 - 4) / (d**2 + added**2 - 5)) if d * added > 2 else 1.0
    df = (d * added, float((spare - (d - added + 1) / 2) * root - (d * added - 2) / 2))

    def raos_f(errors: np.ndarray) -> float:
        return float(np.expm1(_log_ratio(errors, linear, wider) / root) * df[1] / df[0])

    simulated = None
    if robust:
        signs = check.stream(seed, 6).choice([-1.0, 1.0], (_FLIPS, len(errors), 1))
        with one_blas_thread():
            simulated = np.array([raos_f(sign * errors) for sign in signs])
    test = FTest.of(f"LM test of linearity, order {order}", raos_f(errors), df, simulated)
    return replace(test, notes=(_question(model, True, robust),))


def _one_regime(model: Specification) -> Specification:
    """The linear model that this one nests, if its restrictions allow one."""
    linear = with_one_regime(model)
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


def _is_bounded(model: Specification) -> bool:
    """Whether the regimes share one covariance, so that none can collapse on a few dates."""
    shared = "covariance" if model.distribution.is_spherical else "impact"
    return shared in model.restrictions.common


def _loglik(found: Search) -> float:
    """The best that a search found, or NaN. Where the likelihood has no bound, it must be sound."""
    table = found.table()
    counted = table["loglik"][table["sound"] | _is_bounded(found.target.model)]
    return float(counted.max())


def _ratio(linear: Search, regimes: Search) -> float:
    """The statistic. It is NaN if a search failed, as one has that ends below the nested model."""
    gain = _loglik(regimes) - _loglik(linear)
    return 2 * max(gain, 0.0) if gain > -_ROUNDING else np.nan


def _replicate(
    models: tuple[Specification, Specification], starts: int, task: tuple[int, pd.DataFrame]
) -> float:
    """A sample's statistic by a short search, which grows for as long as it fails."""
    (seed, data), alone = task, Workers(cores=1)
    try:
        linear, regimes = (rebuilt(model, data) for model in models)
    except InputError:  # such as a sample that exploded
        return np.nan
    for attempt, factor in enumerate(_MORE_STARTS):
        many = factor * starts
        few = factor if linear.impacts is None else many  # a rotation of shocks has local maxima
        ratio = _ratio(
            _maximum(linear, few, seed + attempt, alone),
            _maximum(regimes, many, seed + attempt, alone),
        )
        if not np.isnan(ratio):
            break
    return ratio


def linear_estimate(model: Specification, seed: int, workers: Workers) -> Search:
    """The maximum of the linear VAR that the model nests."""
    linear = _maximum(_one_regime(model), None, seed, workers)
    linear.require_sound()
    return linear


def ratios_of_samples(
    model: Specification,
    linear: Search,
    robust: bool,
    replications: int,
    starts: int,
    seed: int,
    workers: Workers,
) -> np.ndarray:
    """The statistic of the data, and then those of samples from the fitted linear VAR."""
    models = (linear.target.model, model)
    null = Draws.of(models[0], [linear.params(0)])
    shocks = flipped(null) if robust else shuffled(null)
    samples = resampled_data(null, shocks, replications, check.stream(seed, 6))
    seeds = check.stream(seed, 7).integers(2**31, size=1 + replications).tolist()
    tasks = list(zip(seeds, [model.data, *samples], strict=True))
    return np.array(list(workers.map(partial(_replicate, models, starts), tasks, "Testing")))


def with_one_covariance(model: Specification) -> Specification:
    """The model whose regimes differ in their intercepts and AR matrices alone."""
    rules = model.restrictions
    if "ar" in rules.common and {"mean", "intercept"} & set(rules.common):
        raise InputError(
            "This model's regimes have the same dynamics, so there is nothing to test. Drop "
            "dynamics_only, or the restriction common=."
        )
    common = [name for name in rules.common if name not in ("covariance", "impact")]
    if model.distribution.is_spherical:
        rules = replace(rules, common=(*common, "covariance"), impact={})
    else:
        rules = replace(rules, common=(*common, "impact"))
    return rebuilt(model, restrictions=rules)


def _question(model: Specification, dynamics_only: bool, robust: bool) -> str:
    if dynamics_only:
        return f"{_DYNAMICS} {_ALLOWS if robust else _ASSUMES}"
    asks = "It asks whether there are regimes of any kind, in the dynamics or in the covariance."
    if robust:
        counts = "Volatility that moves by itself, whatever the shocks' signs, does not count."
    elif model.scaling is None:
        counts = "Volatility that moves is enough to reject."
    else:
        counts = f"Volatility that moves otherwise than by {model.volatility} is enough to reject."
    return f"{asks} {counts} For the dynamics alone, pass dynamics_only=True."


def bootstrap_test(
    model: Specification,
    dynamics_only: bool,
    robust: bool,
    replications: int,
    starts: int,
    seed: int,
    workers: Workers,
) -> BootstrapTest:
    """Rank the likelihood ratio among those of samples from the fitted linear VAR.

    Every sample, the data included, gets the same short search, so the ranks are fair whether or
    not it reaches the maximum. The data have a sound solution, so they are ranked among the
    samples that have one.
    """
    linear = linear_estimate(model, seed, workers)
    model = with_one_covariance(model) if dynamics_only else model
    regimes = _maximum(model, None, seed, workers)
    if not _is_bounded(model):
        regimes.require_sound()
    ratios = ratios_of_samples(model, linear, robust, replications, starts, seed, workers)
    statistic, simulated = np.fmax(_ratio(linear, regimes), ratios[0]), ratios[1:]
    if np.isnan(statistic):
        raise EstimationError(
            "No sound solution with regimes fits the data as well as one regime does, so the "
            "search has failed and there is no p-value. Use more starts, or fewer regimes or lags."
        )
    notes, failed = [_question(model, dynamics_only, robust)], np.isnan(simulated)
    if failed.any():
        notes.append(
            f"{sum(_MORE_STARTS) * starts} starts found no sound solution in {failed.sum()} of "
            f"{replications} samples, which are left out."
        )
        cure = "Use more starts, or fewer regimes or lags."
        if failed.mean() > _MOST_FAILED:
            raise EstimationError(f"{notes[-1]} Too few remain for a p-value. {cure}")
        if failed.mean() > _FEW_FAILED:
            warn(f"{notes[-1]} {cure}")
    ranked = statistic if np.isnan(ratios[0]) else ratios[0]
    title = f"Bootstrapped LR test of {'linear dynamics' if dynamics_only else 'linearity'}"
    return replace(
        BootstrapTest.of(title, statistic, simulated[~failed], ranked), notes=tuple(notes)
    )
