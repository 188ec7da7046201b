"""Linear data on which a bootstrap or a test of linearity is apt to fail."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

BURN = 200
ARCH, GARCH, DF = 0.15, 0.8, 5


def linear_sample(
    errors: str, periods: int, seed: int, root: float = 0.5, variables: int = 2
) -> pd.DataFrame:
    """Independent AR(1) series, whose Gaussian, Student or GARCH errors have a variance of 1."""
    rng = np.random.default_rng(seed)
    shocks = rng.standard_normal((BURN + periods, variables))
    if errors == "Student":
        shocks *= np.sqrt((DF - 2) / rng.chisquare(DF, (len(shocks), 1)))
    if errors == "GARCH":
        variance = np.ones(variables)
        for shock in shocks:
            shock *= np.sqrt(variance)
            variance = 1 - ARCH - GARCH + ARCH * shock**2 + GARCH * variance
    values = lfilter([1], [1, -root], shocks, axis=0)[BURN:]
    return pd.DataFrame(values, columns=[f"y{i + 1}" for i in range(variables)])
