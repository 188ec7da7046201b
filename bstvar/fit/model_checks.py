"""What a model can say about its data before it is fitted."""

from bstvar.checking.residuals import Correlations, partial_autocorrelations
from bstvar.model.specification import Specification


class ModelChecks(Specification):
    """The checks of `bstvar.STVAR` that need no fit."""

    def pacf(self, lags: int = 24) -> Correlations:
        """The partial autocorrelations of the data, as a guide to the order p."""
        return partial_autocorrelations(self, lags)
