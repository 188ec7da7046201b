"""The shocks in the sample, other histories and forecasts, which every fit offers."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from bstvar.data.observations import MAX_ROWS
from bstvar.exceptions import InputError, warn
from bstvar.fit.structural import Structural
from bstvar.structural.identification import identify
from bstvar.structural.identification.base import Scheme
from bstvar.structural.paths.histories import explained_positions, explained_span, given_histories
from bstvar.structural.paths.intervention import Intervention
from bstvar.structural.paths.outside import warn_if_frozen
from bstvar.structural.paths.responses import MAX_HORIZON
from bstvar.structural.scenarios.conditioning import by_variable, conditional_paths, conditions
from bstvar.structural.scenarios.counterfactual import Counterfactual, counterfactual
from bstvar.structural.scenarios.decomposition import Decomposition, historical_decomposition
from bstvar.structural.scenarios.forecast import (
    HINDSIGHT,
    Forecast,
    Origin,
    PastForecasts,
    random_paths,
)
from bstvar.structural.scenarios.observed import observed
from bstvar.structural.scenarios.shocks import expected_shocks
from bstvar.support import checks as check
from bstvar.support.parallel import Workers
from bstvar.support.types import Date, Dates, Future, Name, Names, Seed, Values


class Scenarios(Structural):
    """What happened, what might have, and what may come."""

    def shocks(self, identification: Scheme | None = None) -> xr.DataArray:
        """The structural shocks B_t⁻¹u_t.

        Where the regime is hidden, as in an `MSVAR` or a `GMVAR`, they are the mean of each
        regime's shocks under the smoothed `regime_probabilities`.

        Parameters
        ----------
        identification : optional
            As in `girf`.

        Returns
        -------
        DataArray
            Over ``time`` and ``shock`` (and ``chain`` and ``draw``, for a posterior).
        """
        structure = identify(self._draws, identification)
        identified = expected_shocks(structure)
        return structure.draws.label(
            identified, ("time", "shock"), "shock", shock=structure.shock_names
        )

    def historical_decomposition(
        self, *, identification: Scheme | None = None, draws: int | None = 500
    ) -> Decomposition:
        """The data as the sum of each shock's part, the intercepts' and the initial values'.

        The weights are held at the path that history produced. For what would have happened
        without a shock, weights included, use `counterfactual`. Where the regime is hidden, the
        result is the mean over its paths given the whole sample.

        Parameters
        ----------
        identification, draws
            As in `girf`.

        Returns
        -------
        Decomposition
            Each part of each variable, at each date.
        """
        return historical_decomposition(identify(self._draws, identification, draws))

    def counterfactual(
        self,
        *,
        switch_off: Names | None = None,
        hold: Mapping[Name, Values] | None = None,
        instrument: Names | None = None,
        start: Date | None = None,
        end: Date | None = None,
        identification: Scheme | None = None,
        draws: int | None = 500,
    ) -> Counterfactual:
        r"""Rerun history with its own shocks but for an intervention. The weights respond to it.

        Where the regime is hidden, the result is the mean over its paths given the whole sample.

        Parameters
        ----------
        switch_off : str, int or sequence, optional
            Shocks that are set to zero.
        hold : mapping, optional
            Variables with a value or a path, as in ``{"RATE": 2.0}``. A dated path holds on its
            dates, and any other from ``start``. A variable is free where its path is NaN.
        instrument : str, int or sequence, optional
            The shock that holds each. By default, its own.
        start, end : date, optional
            The first and last period of the intervention. By default, the whole sample.
        identification, draws
            As for `girf`.

        Returns
        -------
        Counterfactual
            Over ``time`` and ``response``. Its ``effect`` is the difference from what happened.

        Notes
        -----
        A `Proxy`, or `Signs` for fewer shocks than variables, leaves some shocks unidentified. When
        the weights respond, those keep the impact nearest to the one that they had, measured in the
        errors' covariance. The result therefore depends on neither the order nor the units of the
        columns.

        Where regimes are hidden, each result is a mean over their paths, taken as follows.

        - `shocks()`: exactly, under the smoothed probabilities. Such means vary less than the
          shocks themselves.
        - `historical_decomposition()`: exactly. The parts add up to the data.
        - `counterfactual()`: over 4,096 paths from a fixed seed, or at least 64 for each of many
          draws. With no intervention it gives back the data.

        An `MSVAR`'s counterfactual keeps the regimes, since no shock moves the chain. In a `GMVAR`
        the regimes' probabilities follow the new history, and the random numbers that drew each
        date's regime are kept. With two regimes that is the one uniform number which is compared
        with $\alpha_{1t}$. With more, it is a standard exponential $E_m$ for each regime, of which
        the least $E_m / \alpha_{mt}$ wins. A date whose regime changes keeps its structural shocks,
        which then have the new regime's impact. The data cannot test this assumption.
        """
        model = self._draws.model
        first = model.observations.first if start is None else explained_span(model, start)[0]
        last = len(model.observations.values) - 1 if end is None else explained_span(model, end)[-1]
        if last < first:
            raise InputError(f"end ({end}) comes before start ({start}).")
        structure = identify(self._draws, identification, draws)
        plan = Intervention.of(structure, range(first, last + 1), switch_off, hold, instrument)
        warn_if_frozen(model)
        return counterfactual(structure, first, plan)

    def forecast(
        self,
        horizon: int = 12,
        *,
        dates: Dates | None = None,
        given: Values | Mapping[Name, Values] | None = None,
        switch_off: Names | None = None,
        hold: Mapping[Name, Values] | None = None,
        instrument: Names | None = None,
        identification: Scheme | None = None,
        future: Future = None,
        paths: int = 20_000,
        draws: int | None = 1000,
        random_seed: Seed = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Forecast:
        """Forecast the variables and the weights for ``horizon`` periods after the data end.

        Parameters
        ----------
        dates : sequence, optional
            Start from dates in the sample, each of which is horizon 1. The parameters have seen the
            whole sample, unlike in `backtest`. For several dates, the result runs over ``origin``
            and ``horizon`` in place of ``time``.
        given : DataFrame or mapping, optional
            Conditions: dated rows of some variables, NaN where they are free. All shocks adjust
            to meet them, also those of earlier periods. With ``instrument``, only those shocks do,
            as under ``hold``.
        switch_off, hold, instrument
            As for `counterfactual`. Unlike ``given``, ``hold`` moves one shock for each variable.
        paths : int
            The simulated paths, which the draws share.
        identification, future, draws, random_seed, cores, progressbar
            As for `girf`.

        Returns
        -------
        Forecast
            Over ``time`` and ``response``, with the simulated ``paths``.

        Notes
        -----
        With one regime and Gaussian errors the answer is exact. With more, the conditions also move
        the weights and make some regimes likelier. Each path then meets the conditions exactly and
        is steered toward later ones by a linear approximation, and importance weights undo the
        approximation. A hidden regime is steered too, toward those that make the conditions likely.

        `effective_paths` says how many independent paths the result is worth. You get a warning if
        that is below both 1,000 and 5% of `paths`. The conditions do not revise the parameters:
        posterior draws count equally. A mean over few effective paths is biased, so each draw gets
        more paths, up to 4,096, until 32 are effective. If that fails in over a tenth of the draws,
        you get a warning too.

        Outside series and regressors need their future path. Give a series that runs past the data,
        or pass `future=`. If a switching series and a regressor share a name and one is a lag of
        the other, as `oil` and `oil.shift(1)` are, the path continues the one that leads. Series
        that differ in any other way need different names.

        Examples
        --------
        >>> import bstvar
        >>> data = bstvar.datasets.us_macro()
        >>> fit = bstvar.STVAR(data, lags=2, regimes=1).fit_ml()
        >>> fit.forecast(8, random_seed=1).interval(0.9).sel(response="GDP").dims
        ('time', 'bound')
        """
        structure, model = identify(self._draws, identification, draws), self._draws.model
        horizon, end = (
            check.integer("horizon", horizon, 1, MAX_HORIZON),
            len(model.observations.values),
        )
        starts = [end] if dates is None else explained_positions(model, dates, 1).tolist()
        per_draw = 2 * -(-check.integer("paths", paths) // (2 * len(structure.draws)))
        cells = len(starts) * len(structure.draws) * per_draw * horizon * len(model.responses)
        check.memory(2.0 * cells, "Use a shorter horizon or fewer paths or dates.")
        seed, workers = check.entropy(random_seed), Workers(cores, progressbar and not starts[1:])
        warn_if_frozen(model)
        intervening = switch_off is not None or hold is not None
        if given is not None and intervening:
            raise InputError("given lets every shock adjust, so leave out hold and switch_off.")
        if given is not None and instrument is not None:
            given, hold = None, by_variable(model, given)
        history = observed(self._draws)

        def starting_at(start: int) -> Forecast:
            window = range(start, start + horizon)
            origin, time = (
                Origin.at(model, window, future),
                model.observations.timeline.coordinate(window),
            )
            backdrop = history.head(time=window.stop - model.observations.first)
            if given is not None:
                targets = conditions(model, given, window)
                found = conditional_paths(
                    structure, origin, targets, per_draw=per_draw, seed=seed, workers=workers
                )
                result = Forecast.of(
                    structure.draws, "Conditional forecast", found.paths, time, backdrop
                )
                effective = f"{found.effective:,.0f} of {len(result.paths):,}"
                notes = [f"The effective sample is {effective} paths."]
                if identification is not None:
                    notes.append(
                        "Every shock adjusts, so the identification does not say which meets the "
                        "conditions. To choose one, add instrument=."
                    )
                return replace(
                    result,
                    draws=result.draws.copy(data=found.means),
                    effective_paths=found.effective,
                    notes=(*notes, *structure.notes),
                )
            plan = None
            # An empty plan still rotates the shocks, so that a seed gives those of an intervention.
            if intervening or instrument is not None or identification is not None:
                plan = Intervention.of(structure, window, switch_off, hold, instrument)
            values = random_paths(
                structure,
                origin,
                len(window),
                per_draw=per_draw,
                seed=seed,
                workers=workers,
                antithetic=True,
                intervention=plan,
            )
            result = Forecast.of(structure.draws, "Forecast", values, time, backdrop)
            return replace(result, notes=structure.notes)

        each = [starting_at(start) for start in starts]
        result = each[0] if len(each) == 1 else PastForecasts.joined(each, history)
        return result if starts == [end] else replace(result, notes=(*result.notes, HINDSIGHT))

    def simulate(
        self,
        periods: int,
        *,
        paths: int = 1,
        initial: Values | None = None,
        burn: int = 0,
        future: Future = None,
        random_seed: Seed = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Forecast:
        """Simulate new samples. ``result.frame(i)`` is path i as data for a new model.

        Parameters
        ----------
        periods : int
            The length of each path. Periods are numbered from 1, and weights that follow the
            calendar see period 1 as the first explained date of the data, or as the date after
            a dated ``initial``. With an outside series, ``frame`` has those dates.
        paths : int
            The number of independent paths. With a posterior, each has a draw of its own while
            the draws last.
        initial : array or DataFrame, optional
            The p rows before the first period, oldest first. By default, the data's first rows.
        burn : int
            Periods that are simulated first and thrown away. They use up no outside series,
            which stays at its value for period 1.
        future, random_seed, cores, progressbar
            As for `girf`.

        Returns
        -------
        Forecast
            Whose ``paths`` are the samples.

        Examples
        --------
        >>> import bstvar
        >>> data = bstvar.datasets.us_macro()
        >>> fit = bstvar.STVAR(data, lags=2, regimes=1).fit_ml()
        >>> fit.simulate(100, random_seed=1).frame().shape
        (100, 3)
        """
        model, paths = self._draws.model, check.integer("paths", paths)
        periods = check.integer("periods", periods, 1, MAX_ROWS)
        burn = check.integer("burn", burn, 0, MAX_ROWS)
        first, rows = model.observations.first, None
        if initial is not None:
            (rows, *others), (first, *_) = given_histories(model, initial, "initial", first)
            if others:
                raise InputError("initial must be one table of rows, not a stack of them.")
        origin = Origin.at(model, range(first, first + periods), future)
        if future is not None and first + periods <= (end := len(model.observations.values)):
            warn(
                f"future is not used: it continues the outside series after the data end, and "
                f"these {periods} periods lie within the {end - first} that the data cover. To "
                "start after the data, pass their last rows as initial."
            )
        warn_if_frozen(model)
        structure = identify(self._draws, None, paths)
        values = random_paths(
            structure,
            origin._replace(rows=rows, burn=burn),
            burn + periods,
            per_draw=-(-paths // len(structure.draws)),
            seed=check.entropy(random_seed),
            workers=Workers(cores, progressbar),
        )
        numbers = np.arange(1, periods + 1)
        result = Forecast.of(structure.draws, "Simulation", values[:, :, burn:], numbers)
        # The draws ran equally many paths, which may be more than were asked for.
        kept = np.arange(paths) * len(result.paths) // paths
        result = replace(result, paths=result.paths[kept], effective_paths=paths)
        if not (model.signal.series or len(model.regressors) or model.exclude):
            return result
        return replace(result, _dates=model.observations.timeline.index_at(first + numbers - 1))
