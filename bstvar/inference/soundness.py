"""Which local solutions are fit for inference. No rule depends on the units of the data.

The likelihood has no upper bound: a regime can fit a dozen observations exactly, and its
highest values are often such artefacts.
"""

from collections.abc import Iterator

import numpy as np

from bstvar.model import units
from bstvar.model.coordinates import Coordinates
from bstvar.model.draws import Draw
from bstvar.model.specification import Specification

FEW = "a regime has too few observations"
SINGULAR = "a regime's covariance is nearly singular"
UNIT_ROOT = "a regime has a root at the unit circle"
VANISHING = "a regime's alpha is nearly zero"
UNCONVERGED = "the search did not converge"
UNVERIFIED = "stationarity is not verified"
SADDLE = "a saddle point, not a maximum"

_SMALLEST_VARIANCE = 1e-4  # as a share of the linear VAR's, in any direction
_LARGEST_ROOT = 0.9999
_SMALLEST_SHARE = 1e-3
BARRIER = 1e-4  # a search then ends a few hundredths below the log-likelihood on the boundary
_NEAR_UNIT_ROOT = 0.999


def least_observations(model: Specification) -> float:
    """The weight that a regime needs: 1.5 times what would let it fit its observations exactly."""
    d, common = len(model.names), model.restrictions.common
    own = 1 + ("covariance" not in common) * d
    if "ar" not in common:
        own += (~model.zeros["ar"]).sum(axis=(1, 3)).max()
    return 1.5 * float(own)


def fault(coordinates: Coordinates, draw: Draw, slack: float = 1.0) -> str:
    """Why a solution is degenerate, or "". A ``slack`` below 1 loosens the rules in mid-search."""
    model, regimes = draw.model, draw.regimes
    if not coordinates.maximize:
        return (
            ""  # a posterior is proper, and leaving out a mode with an empty regime would bias it
        )
    if model.regimes > 1:
        # A prior keeps a small regime's estimates finite, so it need only not be empty.
        least = least_observations(model) if coordinates.flat else 1.0 + len(model.names)
        if not draw.weights().sum(axis=1).min() >= slack * least:
            return FEW
        whitener = model.observations.linear_whitener
        relative = np.linalg.eigvalsh(whitener @ regimes.covariance @ whitener.T)
        if relative.min() < slack * _SMALLEST_VARIANCE:
            return SINGULAR
    walled = not (model.allow_unstable or coordinates.barrier)
    if walled and units.root_moduli(regimes.coef).max() > 1 - slack**4 * (1 - _LARGEST_ROOT):
        return UNIT_ROOT
    if (
        np.min(regimes.auxiliary.get("alpha", 1.0)) < slack**4 * _SMALLEST_SHARE
        and "alpha" not in model.fixed
    ):
        return VANISHING
    return ""


def cautions(draw: Draw) -> Iterator[str]:
    """Warnings about a sound maximum likelihood solution."""
    for m, root in enumerate(units.root_moduli(draw.regimes.coef)[:, 0], start=1):
        if _NEAR_UNIT_ROOT < root < 1:
            yield (
                f"Regime {m} has a root of modulus {root:.5f}, close to a unit root. Its mean and "
                "stationary variance are poorly determined."
            )
    yield from draw.model.transition.cautions(draw.weights())


def wants_barrier(coordinates: Coordinates, reasons: list[str]) -> bool:
    """Whether to look for the maximum on the boundary, as nothing inside it is sound.

    Only relative-density weights degenerate there. With others it is a constrained maximum.
    """
    model = coordinates.model
    return (
        all(reasons)
        and UNIT_ROOT in reasons
        and model.regimes > 1
        and not model.signal.needs_densities
    )


def advice(model: Specification, reasons: set[str]) -> str:
    """What to try when no solution is sound."""
    cures = ["more starts", "find_MAP() or sample(), whose prior keeps estimates regular"]
    if reasons & {FEW, SINGULAR, VANISHING}:
        cures += ["fewer regimes or lags", "Restrictions(common='ar')"]
    cures += ["Restrictions(common='covariance')"] * (SINGULAR in reasons)
    cures += ["require_stationary=False"] * (UNVERIFIED in reasons)
    if UNIT_ROOT in reasons:
        cures += ["differences of the trending series"]
        cures += [] if model.signal.needs_densities else ["an STVAR with allow_unstable=True"]
    return f"Try {'; '.join(cures[:-1])}; or {cures[-1]}."
