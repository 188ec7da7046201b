"""Models and values that several test modules use."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bstvar

QUIET = {"random_seed": 1, "progressbar": False}
UNCOMPILED = {"mode": "FAST_COMPILE"}
"""For PyMC's own functions, each of which takes up to a minute to compile."""


@cache
def reference(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


PEER_CASES = {case["name"]: case for case in reference("peer_cases")["cases"]}


def peer_fit(name):
    """A model of the R packages' on the US data, at their parameters."""
    case, data = PEER_CASES[name], bstvar.datasets.us_macro()
    if case["model"] == "GMVAR":
        return bstvar.GMVAR(data, case["lags"], case["regimes"]).fix(**case["parameters"])
    options = dict(case["weights"])
    weights = getattr(bstvar, options.pop("kind"))(**options)
    model = bstvar.STVAR(
        data, case["lags"], case["regimes"], weights=weights, errors=case["errors"]
    )
    return model.fix(**case["parameters"])


def noise(rows, variables, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, variables))


def wave(index):
    """Exogenous weights that cycle."""
    first = 0.5 + 0.45 * np.sin(np.arange(len(index)) / 6)
    return pd.DataFrame({"a": first, "b": 1 - first}, index)


FAMILIES = [
    "gstvar",
    "student",
    "gmvar",
    "logistic",
    "exponential",
    "threshold",
    "logit",
    "trend",
    "exogenous",
]


def family(name, data, lags=1, regimes=2, **settings):
    """A model of one family. The switching variable is the second column, or the only one."""
    data = pd.DataFrame(data).rename(columns=str)
    if name in ("gstvar", "student", "gmvar"):
        kind = bstvar.GMVAR if name == "gmvar" else bstvar.GSTVAR
        return kind(
            data, lags, regimes, errors="student" if name == "student" else "gaussian", **settings
        )
    switch, first = data.columns[min(1, data.shape[1] - 1)], data.index[0]
    weights = {
        "logistic": bstvar.Logistic(switch),
        "exponential": bstvar.Exponential(switch),
        "threshold": bstvar.Threshold(switch),
        "logit": bstvar.MultinomialLogit([switch]),
        "trend": bstvar.TimeTrend(),
        "exogenous": bstvar.Exogenous(wave(pd.Index([first + i for i in range(len(data) + 40)]))),
    }
    return bstvar.STVAR(data, lags, regimes, weights=weights[name], **settings)


def short_run(model, **options):
    """A posterior too short to pass its diagnosis, which `sample` must say."""
    with pytest.warns(bstvar.BstvarWarning, match="Do not rely on this posterior"):
        return model.sample(
            **{"draws": 40, "tune": 80, "chains": 2, "starts": 6, **QUIET, **options}
        )


TRUTH = {
    "intercept": [[-0.3, -0.4], [0.6, 0.5]],
    "ar": [[[[0.5, 0.1], [0.1, 0.3]]], [[[-0.2, 0.2], [0.0, 0.5]]]],
    "covariance": [[[0.4, 0.1], [0.1, 0.5]], [[1.2, -0.3], [-0.3, 0.8]]],
}
OWN = {
    "gstvar": {"alpha": [0.7, 0.3]},
    "student": {"alpha": [0.7, 0.3], "df": 6.0},
    "gmvar": {"alpha": [0.7, 0.3]},
    "logistic": {"location": 0.1, "slope": 3.0},
    "exponential": {"location": 0.1, "slope": 1.0},
    "threshold": {"thresholds": [0.1]},
    "logit": {"logit_coef": [[1.0, -3.0]]},
}


def simulated(name, periods):
    """The true fit of a family's model, on data simulated from it."""
    params = TRUTH | OWN.get(name, {})
    path = family(name, noise(periods + 1, 2)).fix(**params).simulate(periods, **QUIET).frame()
    return family(name, np.vstack([noise(1, 2), path])).fix(**params)


def retry_short_runs(monkeypatch):
    """Treat a run of any length as a full one, which may be extended or repeated."""
    from bstvar.inference.posterior.policy import Policy

    monkeypatch.setattr("bstvar.estimators.stvar.Policy", lambda n: Policy(n, quick_look=0))
