"""Whether the run on each mode's part has converged. Mixed with the others, it may hide a fault."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bstvar.inference.posterior import nuts
from bstvar.support.compat import convergence

LEAST_SHARE = 0.01  # a lighter part cannot move a result
_LEEWAY, _MOST_LEEWAY = 2.0, 10.0


def own_figures(runs: Sequence[nuts.Run]) -> dict[str, list[float]]:
    """Columns for the table of modes: each run's worst R-hat, and its divergent share."""
    return {
        # R-hat is undefined where no chain has moved.
        "r_hat": [np.nan_to_num(convergence(run.theta)["r_hat"].max(), nan=np.inf) for run in runs],
        "divergent": [run.stats["diverging"].mean() for run in runs],
    }


def worst_part(
    modes: pd.DataFrame, figure: str, ideal: float, limit: float
) -> tuple[int, float, float]:
    """The mode whose run does worst on a figure, with its value and the limit that it must meet.

    ``limit`` is that of the whole sample. A part's run is as short as its share is small, and
    strays from the ``ideal`` by chance in inverse proportion. The leeway is twice that, since the
    mixed draws are held to the strict limit as well.
    """
    counted = modes[modes["share"] > LEAST_SHARE]
    room = (limit - ideal) * np.minimum(_LEEWAY / counted["share"], _MOST_LEEWAY)
    mode = ((counted[figure] - ideal) / room).idxmax()
    return int(mode), float(counted[figure][mode]), round(ideal + float(room[mode]), 4)
