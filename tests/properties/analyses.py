"""The analyses that the properties run, and what each one's numbers may depend on."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import xarray as xr

import bstvar
from bstvar.fit.regimes import assigned_names, describe
from tests.helpers import QUIET
from tests.properties.table import NAMES, fit_of, inputs

RUN = {"cores": 1, **QUIET}
FEW = {"repetitions": 4, "history_count": 6, **RUN}


class Analysis(NamedTuple):
    run: Callable
    """From a fit and its `Inputs` to a DataArray."""
    units: str = "none"
    """Whether the numbers have no units, or are each variable's "change" or "level"."""
    simulates: bool = False
    """Its random numbers go to the columns by position."""
    retells_history: bool = False
    """It runs through the dates that are left out, so their values show in it."""


def scheme(fit):
    """The same shocks in any order of the columns."""
    return None if fit.model.impacts is not None else bstvar.Recursive(NAMES)


def rate_shock(fit):
    return "RATE" if fit.model.impacts is None else fit.model.names.index("RATE") + 1


def proxy(given):
    return bstvar.Proxy(given.outside["proxy"], "RATE")


def counted(fit, values):
    return values.isel(time=fit.model.observations.included)


def table(fit, name, column):
    values = describe(fit._draws)[1][name][column].to_xarray()
    return values.sel(variable=NAMES) if "variable" in values.dims else values


def ranks(fit):
    names = [f"rank {number}" for number in range(fit.model.regimes)]
    labels = assigned_names(fit._draws, names, "GDP")
    return xr.DataArray([names.index(label) for label in labels], dims="regime")


def held(given, rows):
    """RATE at its first value that counts, which has the data's units."""
    return {"RATE": [given.data["RATE"].iloc[5]] * rows}


ANALYSES = {
    "pacf": Analysis(lambda f, _: f.model.pacf(3).estimate),
    "lm_test": Analysis(lambda f, _: f.model.linearity_test("lm", order=1).estimate),
    "weights": Analysis(lambda f, _: counted(f, f.transition_weights())),
    "probabilities": Analysis(lambda f, _: counted(f, f.regime_probabilities())),
    "shares": Analysis(lambda f, _: table(f, "regimes", "share")),
    "sample_means": Analysis(
        lambda f, _: table(f, "means and volatility", "mean in the sample"), "level"
    ),
    "names": Analysis(lambda f, _: ranks(f)),
    "stationary_means": Analysis(lambda f, _: f.stationarity(tolerance=0.5).mean.draws, "level"),
    "residuals": Analysis(lambda f, _: counted(f, f.residuals()), "change"),
    "volatility": Analysis(lambda f, _: counted(f, f.volatility().draws), "change"),
    "correlations": Analysis(lambda f, _: f.residual_correlations(3, standardized=True).draws),
    "quantiles": Analysis(lambda f, _: f.residual_quantiles().draws),
    "portmanteau": Analysis(lambda f, _: f.portmanteau(6).draws),
    "portmanteau_of_squares": Analysis(lambda f, _: f.portmanteau(6, squared=True).draws),
    "shocks": Analysis(lambda f, _: counted(f, f.shocks(scheme(f)))),
    "linear_irf": Analysis(
        lambda f, _: f.linear_irf(None, 3, identification=scheme(f)).draws, "change"
    ),
    "proxy_irf": Analysis(
        lambda f, given: f.linear_irf(None, 3, identification=proxy(given)).draws, "change"
    ),
    "girf": Analysis(lambda f, _: f.girf(None, 3, **FEW).draws, "change", simulates=True),
    "stationary_girf": Analysis(
        lambda f, _: f.girf(1, 2, regime=1, histories="stationary", **FEW).draws,
        "change",
        simulates=True,
    ),
    "gfevd": Analysis(lambda f, _: f.gfevd(3, **FEW).draws.sel(response=NAMES), simulates=True),
    "forecast": Analysis(lambda f, _: f.forecast(3, paths=8, **RUN).draws, "level", simulates=True),
    "conditional_forecast": Analysis(
        lambda f, given: f.forecast(2, given=held(given, 1), paths=64, **RUN).draws,
        "level",
        simulates=True,
    ),
    "simulation": Analysis(
        lambda f, _: f.simulate(5, **RUN).draws, "level", simulates=True, retells_history=True
    ),
    "decomposition": Analysis(
        lambda f, _: f.historical_decomposition(identification=scheme(f)).draws.sel(
            component=f.model.coords.get("shock", NAMES)
        ),
        "change",
        retells_history=True,
    ),
    "counterfactual": Analysis(
        lambda f, given: f.counterfactual(
            switch_off=rate_shock(f), start=given.data.index[60], identification=scheme(f)
        ).draws.isel(time=slice(-40, None)),
        "level",
    ),
    "proxy_counterfactual": Analysis(
        lambda f, given: f.counterfactual(
            switch_off=1, start=given.data.index[60], identification=proxy(given)
        ).draws.isel(time=slice(-40, None)),
        "level",
    ),
}


class Outcome(NamedTuple):
    values: xr.DataArray | None
    refusal: str | None
    warnings: list[str]


def outcome(analysis, fit, given):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bstvar.BstvarWarning)
        try:
            values, refusal = analysis.run(fit, given), None
        except bstvar.InputError as error:
            values, refusal = None, str(error)
    ours = [str(one.message) for one in caught if one.category is bstvar.BstvarWarning]
    return Outcome(values, refusal, ours)


@cache
def outcome_of(case, name):
    return outcome(ANALYSES[name], fit_of(case), inputs())


def differences(case, fit, given, applies=lambda analysis: True, restore=None):
    """The analyses in which a fit differs from the case's own, each with how it does.

    ``restore(values, analysis)`` undoes what should differ.
    """
    found = {}
    for name, analysis in ANALYSES.items():
        if not applies(analysis):
            continue
        expected, other = outcome_of(case, name), outcome(analysis, fit, given)
        if (other.refusal is None) != (expected.refusal is None):
            found[name] = f"only one is refused: {other.refusal or expected.refusal}"
        elif len(other.warnings) != len(expected.warnings):
            found[name] = f"warns {other.warnings} in place of {expected.warnings}"
        elif other.refusal is None:
            values = restore(other.values, analysis) if restore else other.values
            # Paths may be simulated in single precision.
            tolerance = 1e-4 if analysis.simulates else 1e-7
            try:
                xr.testing.assert_allclose(values, expected.values, tolerance, tolerance)
            except AssertionError:
                found[name] = f"by {float(abs(values - expected.values).max()):.2g}"
    return found
