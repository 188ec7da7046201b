"""A size for each shock that is the same in every state."""

import numpy as np

from bstvar.inference.labels import membership
from bstvar.model.draws import Draws
from bstvar.structural.identification import identify
from bstvar.structural.identification.base import Scheme
from bstvar.structural.identification.proxy import Proxy
from bstvar.structural.identification.signs import Signs
from bstvar.structural.linear import regime_responses
from bstvar.support import checks as check


def typical_impacts(draws: Draws, scheme: Scheme | None) -> dict[str, np.ndarray]:
    """Each shock's impact on the variables, averaged over the regimes by their shares."""
    structure = identify(draws, scheme, 200)
    shocks = list(range(len(structure.shock_names)))
    impacts = regime_responses(structure, shocks, 0, 1.0).estimate.isel(horizon=0).values
    shares = draws.model.observations.shares(draws.thin(400).map(membership).mean(axis=0))
    return dict(zip(structure.shock_names, np.tensordot(shares, impacts, axes=1), strict=True))


def common_sizes(draws: Draws, scheme: Scheme | None) -> dict[str, tuple[str, float]]:
    """For each shock, the variable that it is scaled by and a typical impact on it."""
    sizes, names = {}, list(draws.model.names)
    for shock, row in typical_impacts(draws, scheme).items():
        most = int(np.abs(row / draws.model.observations.spread).argmax())
        at = names.index(shock) if shock in names and row[names.index(shock)] else most
        if isinstance(scheme, Signs):  # the sign of any other may differ between draws
            at = names.index(scheme._anchors(names)[shock])
        elif isinstance(scheme, Proxy):
            at = check.position(scheme.variable, names)
        sizes[shock] = (names[at], float(f"{row[at]:.2g}"))
    return sizes
