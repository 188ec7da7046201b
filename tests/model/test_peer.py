"""Values at fixed parameters, against those of sstvars and gmvarkit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers import PEER_CASES, peer_fit


@pytest.mark.parametrize("name", PEER_CASES)
def test_everything_that_the_peer_printed_matches(name):
    fit = peer_fit(name)
    ours = {
        "loglik": lambda: fit.loglik,
        **{key: lambda key=key: fit.information_criteria()[key] for key in ("aic", "hqic", "bic")},
        "weights": fit.transition_weights,
        "standardized_residuals_head": lambda: fit.residuals(standardized=True)[:5],
        "recursive_shocks_head": lambda: fit.shocks()[:5],
        "regime_mean": lambda: fit.stationarity(time_limit=0.01).mean.estimate,
        "regime_variance": lambda: fit.stationarity(time_limit=0.01).sd.estimate ** 2,
        "portmanteau_12": lambda: [fit.portmanteau(12).statistic, fit.portmanteau(12).df],
    }
    for key, expected in PEER_CASES[name]["expected"].items():
        expected = list(expected.values()) if isinstance(expected, dict) else expected
        assert_allclose(np.asarray(ours[key]()), expected, rtol=0, atol=1e-7, err_msg=key)
