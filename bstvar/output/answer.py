"""The report's opening: whether a response differs between regimes, by how much, and how surely."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.results import Result, spread_of
from bstvar.structural.girf import Girf
from bstvar.support.tables import number

PROB = 0.9


def comparison(girf: Girf, variables: Sequence[str], pair: Sequence[str | int]) -> pd.DataFrame:
    """One shock's responses in two regimes, summed over the horizons: a row for each variable."""
    summed = girf.draws.sel(response=list(variables)).sum("horizon", skipna=False)
    first, second = (summed.sel(regime=label, drop=True) for label in pair)
    difference = Result(first - second, "")
    columns: dict[str, xr.DataArray] = {
        f"regime {pair[0]}": Result(first, "").estimate,
        f"regime {pair[1]}": Result(second, "").estimate,
        "difference": difference.estimate,
    }
    if difference._has_band:
        ends, gap = difference.interval(PROB), spread_of(abs(first) - abs(second))
        columns |= {side: ends.sel(bound=side, drop=True) for side in ("lower", "upper")}
        columns[f"stronger in {pair[0]}"] = (gap > 0).sum("draw") / gap.notnull().sum("draw")
    return pd.DataFrame({name: values.to_series() for name, values in columns.items()})


def verdict(
    table: pd.DataFrame, scale: np.ndarray, pair: Sequence[str | int], only_a_set: bool
) -> str:
    """A `comparison` in words. ``scale`` makes the variables' sizes comparable.

    With ``only_a_set``, the band is the identified set at one estimate, and so no uncertainty.
    """

    def sizes(variable: str) -> str:
        first, second, difference = (
            number(float(f"{x:.3g}")) for x in table.loc[variable].iloc[:3]
        )
        text = f"{variable} responds by {first} in regime {pair[0]} and by {second} in regime "
        text += f"{pair[1]}, a difference of {difference}"
        if "lower" in table:
            text += " ({:.3g} to {:.3g})".format(*table.loc[variable, ["lower", "upper"]])
        return text

    relative = table["difference"].abs() / scale
    if not relative.max() > 1e-9:
        return "The responses are the same in both regimes."
    if "lower" not in table or only_a_set:
        return (
            f"The largest difference: {sizes(relative.idxmax())}. How sure that is cannot be told "
            "from a point estimate: report fit.bootstrap() or model.sample() for that."
        )
    clear = table.index[((table["lower"] > 0) | (table["upper"] < 0)) & (relative > 1e-9)]
    if not len(clear):
        return (
            f"No response clearly differs: each {PROB:.0%} band of a difference holds zero. The "
            f"largest: {sizes(relative.idxmax())}."
        )
    return (
        f"The response differs for {len(clear)} of {len(table)} variables, whose {PROB:.0%} band "
        f"of the difference leaves out zero: {'; '.join(map(sizes, clear))}."
    )
