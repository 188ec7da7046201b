"""What a fit says about an identification, before any analysis."""

from bstvar.model.draws import Draws


class IdentificationChecks:
    """Checks of an identification against the fit's residuals."""

    _draws: Draws
