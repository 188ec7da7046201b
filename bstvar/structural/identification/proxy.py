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
    common : bool
        Assume that the shock moves the variables in the same proportions on impact in every
        regime, and measure those on all the instrument's dates. Its size and its propagation
        still differ. An instrument that is weak in each regime may be strong in this way.

    Notes
    -----
    - The shock takes the Series' name and raises the variable on impact, whatever the instrument's
      sign and units. The other shocks stay unidentified.
    - The instrument is matched with the data by date, and may cover a part of the sample. NaN is
      unobserved, and 0 is an observed zero. Dates that the model leaves out are not used, nor are
      those whose residual a dummy among the regressors absorbs.
    - It is an error if the instrument has no overlap with the sample, is constant in a regime, or
      is observed on dates where a regime's weights sum to less than 3. If that holds in only some
      draws of a posterior or a bootstrap, they are left out, with a warning that counts them.

    A valid instrument z_t has E[u_t z_t | past] = φ_t b_t, where φ_t is its covariance with the
    shock. With soft weights, a covariance weighted by α_mt would mix the other regimes' vectors
    into b_m, and so understate the difference between regimes. bstvar takes them apart by a
    regression:

    1. The instrument is centred on its mean in each regime.
    2. u_t z_t is regressed on the weights, and each regime's coefficients are scaled so that
      b_m′Ω_m⁻¹b_m = 1.
    3. That is repeated six times on the regressors α_mt φ_t / √(b̄′Ω_t⁻¹b̄), with the weights as
      their instruments and φ_t = Σ α_mt φ_m, so the instrument's relevance may differ by regime.

    With one regime, or weights of 0 and 1, the result is the usual covariance. Step 3 is not needed
    in a GMVAR, and is skipped where the regimes disagree on the instrument's sign.

    - a point fit, and a bootstrap's estimate: equally
    - a posterior draw: by a Bayesian bootstrap
    - a bootstrap's refit: by a Bayesian bootstrap of blocks of about n^⅓ of the n observed dates

    Each draw uses its own residuals on the observed data. Bands therefore hold the uncertainty of
    both the model and the covariance. The same fit and instrument always give the same shocks. The
    instrument is not part of the likelihood, so it does not inform the model's parameters.
    """

    def __init__(self, series: Values, variable: Name, *, common: bool = False) -> None:
        if not isinstance(common, bool | np.bool_):
            raise InputError(f"common must be True or False, not {common!r}.")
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
        self.variable, self.common = variable, bool(common)
        self._values = values.ravel()
        self._index = None if table is None else table.index

    @property
    def _series(self) -> Values:
        """The instrument as it was given."""
        if self._index is None:
            return self._values
        return pd.Series(self._values, self._index, name=self.name)

    def __repr__(self) -> str:
        return f"Proxy({self.name!r}, raising {self.variable!r}{', common' * self.common})"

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

    def _first_stage(self, draws: Draws, common: bool) -> tuple[np.ndarray, Table]:
        """Each regime's slope and F statistics. With ``common``, all have those of the pool."""
        model, instrument = draws.model, self._aligned(draws.model)
        variable = check.position(self.variable, model.names)
        found = typical(
            draws,
            lambda i: FirstStage.of(draws[i], instrument, self.name, common).strength(variable),
        )
        slopes, classical, robust = np.broadcast_to(found, (model.regimes, 3)).T
        regimes = pd.Index(model.coords["regime"], name="regime")
        return slopes, Table({"F": classical, "robust_F": robust}, regimes)

    def _cure(self, draws: Draws) -> str:
        if self.common or draws.model.regimes == 1:
            return "Use a stronger instrument, or a variable that it moves more."
        pooled = self._first_stage(draws, common=True)[1]
        if pooled.to_numpy().min() < _WEAK:
            return "Use a stronger instrument, a variable that it moves more, or fewer regimes."
        return (
            f"It is strong on all its dates together, where {_in_words(pooled, False)}: if the "
            "shock's relative impact is the same in every regime, use Proxy(..., common=True)."
        )

    def _strength(self, draws: Draws) -> tuple[Table, list[str]]:
        """The first-stage statistics by regime, and the warnings that they have been given."""
        model, (slopes, table) = draws.model, self._first_stage(draws, self.common)
        variable = check.position(self.variable, model.names)
        weak, cautions = table.min(axis=1) < _WEAK, []
        if weak.any():
            by_regime = model.regimes > 1 and not self.common
            cautions.append(
                f"The instrument {self.name!r} is weak for {model.names[variable]}: "
                f"{_in_words(table[weak], by_regime)}, where both should be at least {_WEAK:g}. "
                f"Responses there may be biased, and their bands unreliable. {self._cure(draws)}"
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
            stage = FirstStage.of(draws[index], instrument, self.name, self.common)
            mass = _date_masses(draws, index, len(stage.instrument))
            vectors = stage.impact_vectors(variable, mass)
            return RegimeImpact.of(stage.covariance, vectors[..., None])

        by_regime = model.regimes > 1 and not self.common
        about = (
            f"The shock {self.name} is identified by its instrument on "
            f"{np.isfinite(instrument).sum()} dates: {_in_words(table, by_regime)}."
        )
        if self.common and model.regimes > 1:
            about += " Its relative impact is assumed to be the same in every regime."
        return usable_structure(draws, count, impact, [self.name], [about, *cautions])


def _in_words(strength: pd.DataFrame, by_regime: bool) -> str:
    return " and ".join(
        f"F is {row['F']:.1f} (robust {row['robust_F']:.1f})" + f" in regime {regime}" * by_regime
        for regime, row in (strength if by_regime else strength[:1]).iterrows()
    )
