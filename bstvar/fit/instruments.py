"""What a fit says about an identification, before any analysis."""

from bstvar.exceptions import InputError
from bstvar.model.draws import Draws
from bstvar.structural.identification.proxy import Proxy
from bstvar.support.tables import Table


class IdentificationChecks:
    """Checks of an identification against the fit's residuals."""

    _draws: Draws

    def instrument_strength(self, proxy: Proxy) -> Table:
        """The first stage of a `Proxy` in each regime, with a warning if any is below 10.

        The residual of the proxy's variable is regressed on the instrument, with a slope and an
        intercept for each regime, blended by the weights.

        Parameters
        ----------
        proxy : Proxy
            The instrument, with the variable that it raises.

        Returns
        -------
        DataFrame
            A row for each regime. ``F`` tests that its slope is zero, and ``robust_F`` does so
            with HC1 standard errors. A posterior gives medians, and a bootstrap its estimate's.
            With ``common=True`` there is one slope, and every row has its statistics.
        """
        if not isinstance(proxy, Proxy):
            raise InputError(
                "instrument_strength takes a bstvar.Proxy(series, variable), not a "
                f"{type(proxy).__name__}."
            )
        return proxy._strength(self._draws)[0]
