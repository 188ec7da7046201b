"""Which local solutions are fit for inference. No rule depends on the units of the data.

The likelihood has no upper bound: a regime can fit a dozen observations exactly, and its
highest values are often such artefacts.
"""

from collections.abc import Iterator

import numpy as np

from bstvar.exceptions import InputError
from bstvar.inference.search.starts import is_short
from bstvar.model import restrictions, units
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draw
from bstvar.model.specification import Specification
from bstvar.support.types import Name

FEW = "a regime has too few observations"
SINGULAR = "a regime's covariance is nearly singular"
SINGULAR_IMPACT = "the impact matrix is nearly singular on some date"
UNIT_ROOT = "a regime has a root at the unit circle"
VANISHING = "a regime's alpha is nearly zero"
UNCONVERGED = "the search did not converge"
UNVERIFIED = "stationarity is not verified"
SADDLE = "a saddle point, not a maximum"

SMALLEST_VARIANCE = 1e-4  # as a share of the linear VAR's, in any direction
_LARGEST_ROOT = 0.9999
_SMALLEST_SHARE = 1e-3
BARRIER = 1e-4  # a search then ends a few hundredths below the log-likelihood on the boundary
_NEAR_UNIT_ROOT = 0.999


def require_rows(model: Specification) -> None:
    """Refuse maximum likelihood where every regime could fit its observations exactly."""
    sample = model.observations
    if len(sample.values) < (needed := sample.rows_for_least_squares(model.regimes)):
        raise InputError(
            f"Too few rows for maximum likelihood: {len(model.names)} variable(s), {model.lags} "
            f"lag(s) and {model.regimes} regime(s) need at least {needed}, and the data have "
            f"{len(sample.values)}. Use fewer lags, regimes or variables, or let the prior make up "
            "for the rows with find_MAP() or sample()."
        )


def least_observations(model: Specification) -> float:
    """The weight that a regime needs."""
    return restrictions.least_observations(model.restrictions, model.zeros["ar"])


def _smallest_variances(model: Specification, covariances: np.ndarray) -> np.ndarray:
    """Each matrix's variance in its thinnest direction, as a share of the linear VAR's."""
    whitener = model.observations.linear_whitener
    return np.linalg.eigvalsh(whitener @ covariances @ whitener.T)[:, 0]


def _smallest_in_sample(draw: Draw) -> float:
    """The least of those among the Ω_t of the dates that count."""
    model = draw.model
    return float(model.observations.counted(_smallest_variances(model, draw.covariances())).min())


def _collapses(draw: Draw, least: float) -> bool:
    """Whether a covariance that the likelihood inverts is nearly singular.

    That is Ω_t, which stays regular beside a singular Ω_m if regime m never holds alone. But
    relative densities, and so mixtures, use each regime's own distribution.
    """
    model = draw.model
    if not model.distribution.is_spherical and _smallest_in_sample(draw) < least:
        return True  # a blend of regular impact matrices can be singular
    if _smallest_variances(model, draw.regimes.covariance).min() >= least:
        return False
    if model.signal.needs_densities or not model.mixing.recovers_shocks:
        return True
    return bool(_smallest_in_sample(draw) < least)


def singular_regimes(draw: Draw) -> list[Name]:
    """The regimes whose covariance is on the boundary, though every Ω_t is regular."""
    model = draw.model
    if model.regimes == 1 or model.signal.needs_densities or model.impacts is not None:
        return []
    thin = _smallest_variances(model, draw.regimes.covariance) < SMALLEST_VARIANCE
    if thin.any() and _collapses(draw, SMALLEST_VARIANCE):
        return []
    return [model.coords["regime"][m] for m in np.flatnonzero(thin)]


def fault(coordinates: Coordinates, draw: Draw, slack: float = 1.0) -> str:
    """Why a solution is degenerate, or "". A ``slack`` below 1 loosens the rules in mid-search."""
    model, regimes = draw.model, draw.regimes
    if not coordinates.maximize:
        # A posterior is proper, and leaving out a mode with an empty regime would bias it. But
        # where the coefficients can fit every row, the density has a spike that holds no mass.
        return SINGULAR if is_short(model) and _collapses(draw, slack * SMALLEST_VARIANCE) else ""
    if model.regimes > 1:
        # A prior keeps a small regime's estimates finite, so it need only not be empty.
        least = least_observations(model) if coordinates.flat else 1.0 + len(model.names)
        if not model.observations.totals(draw.weights()).min() >= slack * least:
            return FEW
    if _collapses(draw, slack * SMALLEST_VARIANCE):
        return SINGULAR if model.distribution.is_spherical else SINGULAR_IMPACT
    walled = not (model.allow_unstable or coordinates.barrier)
    if walled and units.root_moduli(regimes.coef).max() > 1 - slack**4 * (1 - _LARGEST_ROOT):
        return UNIT_ROOT
    if (
        np.min(regimes.auxiliary.get("alpha", 1.0)) < slack**4 * _SMALLEST_SHARE
        and "alpha" not in model.fixed
    ):
        return VANISHING
    return ""


def cautions(draw: Draw, with_prior: bool = False) -> Iterator[str]:
    """Warnings about a sound maximum likelihood solution."""
    model = draw.model
    roots = units.root_moduli(draw.regimes.coef)[:, 0]
    # A prior that is centred on a unit root puts one there on purpose.
    expected = with_prior and model.allow_unstable and (model.constants["ar_center"] == 1).any()
    for regime, root in zip(model.coords["regime"], roots, strict=True):
        if _NEAR_UNIT_ROOT < root < 1 and not expected:
            yield (
                f"Regime {regime} has a root of modulus {root:.5f}, close to a unit root. Its "
                "mean and stationary variance are poorly determined."
            )
    for regime in singular_regimes(draw):
        smallest = _smallest_in_sample(draw)
        yield (
            f"The maximum is on a boundary: the covariance of regime {regime} is singular. That "
            "regime never holds alone, and at every date the variance in any direction is at "
            f"least {smallest:.2g} of the linear VAR's. Standard errors and tests do not hold, nor "
            "do results for that regime alone. Try sample(), or Restrictions(common='covariance')."
        )
    yield from model.transition.cautions(draw.weights())
    if model.scaling is not None:
        yield from model.scaling.cautions(draw.regimes.auxiliary)


def has_edge(coordinates: Coordinates) -> bool:
    """Whether a maximum on the edge of the stable region counts as a solution.

    Only relative-density weights degenerate there. With others it is a constrained maximum.
    """
    model = coordinates.model
    free = model.allow_unstable or coordinates.barrier
    return coordinates.maximize and not (free or model.signal.needs_densities)


def advice(coordinates: Coordinates, reasons: set[str]) -> str:
    """What to try when no solution is sound."""
    model, cures = coordinates.model, ["more starts"]
    if coordinates.flat:
        cures.append("find_MAP() or sample(), whose prior keeps estimates regular")
    else:
        kind, tightness = type(model.prior).__name__, model.bound_prior.tightness
        cures.append(f"a tighter prior, such as {kind}(tightness={tightness / 3:.2g})")
    if reasons & {FEW, SINGULAR, SINGULAR_IMPACT, VANISHING}:
        cures.append("fewer regimes or lags")
        if model.regimes > 1:
            cures.append("Restrictions(common='ar')")
    if SINGULAR_IMPACT in reasons and model.regimes > 1:
        cures.append("Restrictions(common='impact')")
    if SINGULAR in reasons and model.regimes > 1 and model.impacts is None:
        cures.append("Restrictions(common='covariance')")
    if UNVERIFIED in reasons:
        cures.append("require_stationary=False")
    if UNIT_ROOT in reasons:
        cures.append("differences of the trending series")
        if not model.signal.needs_densities:
            cures.append("an STVAR with allow_unstable=True")
    return f"Try {'; '.join(cures[:-1])}; or {cures[-1]}."
