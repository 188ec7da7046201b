"""Identification of one shock by an external instrument."""

import numpy as np
import pandas as pd

from bstvar.data.alignment import as_table, numbers
from bstvar.exceptions import InputError, warn
from bstvar.model.draws import Draws
from bstvar.model.specification import Specification
from bstvar.structural.identification.absorbed import absorbed_dates
from bstvar.structural.identification.base import Scheme
from bstvar.structural.identification.first_stage import FirstStage
from bstvar.structural.identification.identified_draws import typical, usable_structure
from bstvar.structural.identification.impact import RegimeImpact
from bstvar.structural.identification.structure import Structure
from bstvar.support import checks as check
from bstvar.support.tables import Table
from bstvar.support.types import Name, Values

_WEAK = 10.0  # Staiger and Stock's (1997) rule of thumb
_SEED = 0


def _date_masses(draws: Draws, index: int, dates: int) -> np.ndarray:
    """How much each date counts in one draw's covariance of the errors and the instrument.

    All count alike at an estimate. A posterior draw takes a Bayesian bootstrap of the dates, and
    a refit one of blocks of dates. Unlike resampling, that never leaves a regime with no date.
    """
    if not draws.is_posterior or (draws.starts_with_estimate and index == 0):
        return np.ones(dates)
    rng = check.stream(_SEED, 12, index)
    length = round(dates ** (1 / 3)) if draws.starts_with_estimate else 1
    blocks = (np.arange(dates) + rng.integers(length)) // length
    return rng.exponential(size=blocks[-1] + 1)[blocks]


class Proxy(Scheme):
    """One shock, identified in each regime by a series that is correlated with it alone.

    The bands of a posterior or a bootstrap include the uncertainty of that correlation. An
    instrument that is weak in any regime gets a warning: see `instrument_strength` of a fit.

    Parameters
    ----------
    series : Series, or DataFrame with one column
        The instrument, matched with the data by date. It may cover a part of the sample, and NaN
        is unobserved. The shock takes its name. An array needs a value for each row of the data.
    variable : str
        The variable that the shock raises on impact, whatever the instrument's sign.
    """

    def __init__(self, series: Values, variable: Name) -> None:
        table = as_table("The instrument", series)
        values = numbers("The instrument", series if table is None else table)
        if values.ndim == 0 or values.shape[1:] not in ((), (1,)):
            raise InputError(
                f"The instrument must be one series, but it has the shape {values.shape}. Pass one "
                "column and then the variable, as in Proxy(frame['surprise'], 'RATE')."
            )
        name = None
        if table is not None:
            name = table.name if isinstance(table, pd.Series) else table.columns[0]
        self.name = "proxy" if name is None else check.label(name)
        self.variable = variable
        self._values = values.ravel()
        self._index = None if table is None else table.index

    def __repr__(self) -> str:
        return f"Proxy({self.name!r}, raising {self.variable!r})"

    def _aligned(self, model: Specification) -> np.ndarray:
        """The standardized instrument at the explained dates, and NaN where it is of no use."""
        observations, what = model.observations, f"instrument {self.name!r}"
        timeline, explained = observations.timeline, observations.explained
        if self._index is not None:
            values = timeline.align(pd.DataFrame(self._values, self._index), explained, what)[:, 0]
        elif len(self._values) == len(observations.values):
            values = self._values[explained]
        else:
            raise InputError(
                f"The instrument has {len(self._values)} values and no dates, and the data have "
                f"{len(observations.values)} rows. Pass a Series with dates, or pad it with NaN."
            )
        values = np.where(model.included > 0, values, np.nan)
        absorbed = absorbed_dates(model) & ~np.isnan(values)
        values[absorbed] = np.nan
        observed = values[~np.isnan(values)]
        if absorbed.any() and len(np.unique(observed)) < 2:
            raise InputError(
                f"The {what} moves only on dates whose residuals a dummy among the regressors "
                "absorbs, so it says nothing about a shock. Drop those dummies."
            )
        if not observed.size:
            first, last = timeline.labels(explained[[0, -1]])
            raise InputError(
                f"The {what} has no overlap with the sample: it has no value on the dates that the "
                f"model explains, from {first} to {last}. Check its index, and its NaNs."
            )
        if observed.std() <= 1e-13 * np.abs(observed.mean()):
            raise InputError(
                f"The {what} is constant on the {observed.size} date(s) where it overlaps the "
                "sample, so it says nothing about a shock. If it marks events, give the other "
                "dates 0, not NaN."
            )
        return (values - observed.mean()) / observed.std()

    def _strength(self, draws: Draws) -> tuple[Table, list[str]]:
        """The first-stage statistics by regime, and the warnings that they have been given."""
        model, instrument = draws.model, self._aligned(draws.model)
        variable = check.position(self.variable, model.names)
        slopes, classical, robust = typical(
            draws, lambda i: FirstStage.of(draws[i], instrument, self.name).strength(variable)
        ).T
        regimes = pd.Index(model.coords["regime"], name="regime")
        table = Table({"F": classical, "robust_F": robust}, regimes)
        weak, cautions = table.min(axis=1) < _WEAK, []
        if weak.any():
            cautions.append(
                f"The instrument {self.name!r} is weak for {model.names[variable]}: "
                f"{_in_words(table[weak], model)}, where both should be at least {_WEAK:g}. "
                "Responses there may be biased, and their bands unreliable. Use a stronger "
                "instrument, a variable that it moves more, or fewer regimes."
            )
        if len(set(np.sign(slopes[~weak]))) > 1:
            cautions.append(
                f"The instrument {self.name!r} goes with a rise of {model.names[variable]} in one "
                "regime and with a fall in another. The shock is turned to raise it in each, so it "
                "may not be the same shock. Name a variable that it always moves the same way."
            )
        for caution in cautions:
            warn(caution)
        return table, cautions

    def _identify(self, draws: Draws, count: int | None) -> Structure:
        model, instrument = draws.model, self._aligned(draws.model)
        variable = check.position(self.variable, model.names)
        table, cautions = self._strength(draws)

        def impact(index: int) -> RegimeImpact:
            stage = FirstStage.of(draws[index], instrument, self.name)
            mass = _date_masses(draws, index, len(stage.instrument))
            vectors = stage.impact_vectors(variable, mass)
            return RegimeImpact.of(stage.covariance, vectors[..., None])

        about = (
            f"The shock {self.name} is identified by its instrument on "
            f"{np.isfinite(instrument).sum()} dates: {_in_words(table, model)}."
        )
        return usable_structure(draws, count, impact, [self.name], [about, *cautions])


def _in_words(strength: pd.DataFrame, model: Specification) -> str:
    return " and ".join(
        f"F is {row['F']:.1f} (robust {row['robust_F']:.1f})"
        + (f" in regime {regime}" if model.regimes > 1 else "")
        for regime, row in strength.iterrows()
    )
