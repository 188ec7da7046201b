"""The impulse responses and variance shares that every fit offers."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import xarray as xr

from bstvar.exceptions import InputError, warn
from bstvar.model import naming
from bstvar.model.draws import Draws
from bstvar.model.specification import Specification
from bstvar.structural.gfevd import Gfevd
from bstvar.structural.girf import Girf, average, by_regime
from bstvar.structural.identification import identify
from bstvar.structural.identification.base import Scheme
from bstvar.structural.identification.proxy import Proxy
from bstvar.structural.linear import LinearResponses, regime_responses, summed_positions, titled
from bstvar.structural.noise import Noise
from bstvar.structural.paths.channels import Channels
from bstvar.structural.paths.experiment import Experiment
from bstvar.structural.paths.histories import THRESHOLD, Histories, Starts
from bstvar.structural.paths.outside import warn_if_frozen
from bstvar.structural.paths.pulses import Pulses
from bstvar.structural.paths.responses import MAX_HORIZON, Effort, simulate_responses
from bstvar.structural.scaling import Scaling, impulse_of, warn_if_tiny
from bstvar.support import checks as check
from bstvar.support.parallel import Workers
from bstvar.support.tables import Table
from bstvar.support.types import Dates, Future, Name, Names, Seed, Values

# For a point fit and for a posterior. Shares of rarely moving weights depend on the number of
# repetitions, so a GFEVD takes the 2,500 of Lanne and Virolainen whichever histories it uses,
# and lowers the noise by averaging batches of that size.
_GIRF_EFFORT = (Effort(shared=250_000, most=20_000), Effort(shared=9_000, most=20_000))
_GFEVD_EFFORT = (
    Effort(shared=2_500_000, most=2_500, batched=1_200_000),
    Effort(shared=30_000, most=2_500),
)
_GFEVD_HISTORIES = 100
_R = TypeVar("_R", Girf, Gfevd)


def _by_regime(
    model: Specification,
    horizon: int,
    starts: Starts,
    regime: Names | None,
    compute: Callable[[Histories], _R],
) -> _R:
    """The result for the histories asked for, or for several regimes' side by side."""
    warn_if_frozen(model)
    regimes = check.listed(regime)
    if regimes == [regime] and not isinstance(regime, list):
        return compute(Histories.of(model, horizon, starts, regimes[0]))
    places = [naming.regime_position(model, one) for one in regimes]
    if not places or len(set(places)) < len(places):
        raise InputError(f"Name at least one regime, and each only once; got {regime!r}.")
    each = {at: Histories.of(model, horizon, starts, at + 1) for at in places}
    return by_regime(model, {place: compute(own) for place, own in each.items()})


class Structural:
    """Each analysis runs on a stack of draws, so a posterior puts bands on all of them."""

    _draws: Draws

    def girf(
        self,
        shock: Names | None = None,
        horizon: int = 24,
        *,
        regime: Names | None = None,
        threshold: float = THRESHOLD,
        dates: Dates | None = None,
        histories: Values | None = None,
        impulse: Mapping[Name, float] | None = None,
        size: float | str = 1.0,
        scale: Mapping[Name, float] | None = None,
        scale_to: str = "impact",
        cumulative: bool | Names | None = False,
        hold: Names | Mapping[Name, Values] | None = None,
        instrument: Names | None = None,
        shut: str | Mapping[str, Names] | Sequence[str | Mapping[str, Names]] | None = None,
        identification: Scheme | None = None,
        future: Future = None,
        repetitions: int | None = None,
        history_count: int | None = None,
        draws: int | None = 500,
        random_seed: Seed = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Girf:
        """Generalized impulse responses of the variables and the weights, averaged over histories.

        Parameters
        ----------
        shock : str, int or sequence, optional
            Shocks by name, or by their place in the identification counted from 1. Default: all.
            A regressor's name gives it a pulse of ``size`` of its own units, for one period.
        horizon : int
            The last horizon; 0 is the period that the shock hits.
        regime : int, str or list, optional
            Use the histories in which this regime's weight exceeds ``threshold``. A list gives
            the regimes side by side, along ``regime``. Default: all histories in the data.
        threshold : float
            That least weight.
        dates : sequence, optional
            Use these periods as the ones that the shock hits. A year stands for all its periods,
            and a pair in the list for a stretch, as in ``[("1973Q1", "1984Q4")]``.
        histories : array, DataFrame or "stationary", optional
            Your own p rows, oldest first, or a stack (n, p, d) of them; or draws from the
            stationary distribution of ``regime``.
        impulse : mapping, optional
            The shock in a variable's units: ``{"RATE": -0.25}`` lowers RATE by 0.25 on impact, on
            top of whatever else happens. It is sized for each history and draw, and then simulated.
        size : float or "data"
            In place of ``impulse``: the period's shock is set to this many standard deviations, as
            in Koop, Pesaran and Potter (1996), or to each history's own recovered shock.
        scale : mapping, optional
            Multiply the response to ``size``, so that a variable responds by a value, as in
            ``{"ACI": 0.3}``. That is a change of units, and not the response to another shock.
        scale_to : {"impact", "peak"}
            Which of that variable's responses ``impulse`` or ``scale`` sets.
        cumulative : bool, str or sequence of str
            Accumulate all variables' responses over the horizons, or those named.
        hold : str or mapping, optional
            A variable that is kept from responding, or its response at each horizon.
        instrument : str or int, optional
            The shock that holds it. By default, its own.
        shut : "weights" or mapping, optional
            Keep the weights from responding; or the response of a ``variable`` from reaching an
            ``equation`` through its lags, selected as in ``Restrictions(zero_ar=)``.
        identification : optional
            `Recursive`, `Signs`, `Proxy`, `LongRun`, `Heteroskedastic` or your own. By default,
            `Recursive` in the order of the columns.
        future : array, Series or DataFrame, optional
            The paths of outside series and regressors after the data end, by name.
        repetitions : int, optional
            Simulated paths for each history and draw. By default the histories share 250,000,
            or 9,000 for each posterior draw. Where no shock can move the weights, as with one
            regime, responses have a closed form and none is needed.
        history_count : int, optional
            Use at most this many histories for each draw.
        draws : int or None
            The number of posterior draws to use; None is all.
        random_seed, cores, progressbar
            As in PyMC. A seed gives the same result on any number of cores.

        Returns
        -------
        Girf
            Over ``shock``, ``horizon`` and ``response``.

        Examples
        --------
        >>> import bstvar
        >>> data = bstvar.datasets.us_macro()
        >>> fit = bstvar.GSTVAR(data, lags=1).find_MAP(starts=8, random_seed=1)
        >>> girf = fit.girf("RATE", 8, regime=[1, 2], impulse={"RATE": 0.25}, random_seed=1)
        >>> girf.estimate.sel(shock="RATE", horizon=0, response="RATE").values.round(2)
        array([0.25, 0.25])
        """
        structure = identify(self._draws, identification, draws)
        model, seed = self._draws.model, check.entropy(random_seed)
        horizon = check.integer("horizon", horizon, 0, MAX_HORIZON)
        shocks = structure.places(shock)
        names = [structure.impulses[j] for j in shocks]
        pulses = Pulses.of(structure, shocks, horizon, weights_move=True)
        if pulses and isinstance(size, str):
            raise InputError(
                f"{pulses.names[0]!r} is a regressor, and has no shock to recover from the data. "
                "Give size as a number, in its own units."
            )
        if impulse is not None and (scale is not None or size != 1):
            raise InputError("impulse= gives the shock's size. Leave out size= and scale=.")
        added = None if impulse is None else impulse_of(model, names, impulse)
        if impulse is not None and scale_to == "peak":
            scale = impulse  # for the little that `sized_to_peak` leaves
        scaling, workers = Scaling.of(model, names, scale, scale_to), Workers(cores, progressbar)
        unit = (
            scaling.unit(size) if added is None else xr.DataArray(added.targets, {"shock": names})
        )
        summed = summed_positions(cumulative, model.names)
        sums = tuple(model.names[i] for i in summed)
        effort = _GIRF_EFFORT[structure.draws.is_posterior]
        title = "Generalized impulse responses"
        channels = Channels.of(
            structure, shocks, horizon, hold=hold, instrument=instrument, shut=shut
        )
        if channels is not None:
            title += f", with {channels.words}"

        def compute(starts: Histories) -> Girf:
            experiment = Experiment(
                structure=structure,
                histories=starts,
                shocks=shocks,
                horizon=horizon,
                cumulative=summed,
                channels=channels,
                pulses=pulses,
                impulse=added,
                seed=seed,
            )
            warn_if_tiny(experiment)
            if added is not None and scaling.peak:
                experiment = scaling.sized_to_peak(
                    experiment, lambda one: simulate_responses(one, repetitions, effort, workers)[0]
                )
            parts, used = simulate_responses(experiment, repetitions, effort, workers)
            is_stretched = experiment.size_matters and added is None and starts.size is not None
            values, mcse, by_history = average(experiment, scaling.of_all(parts, is_stretched))
            noise = Noise.of(values, mcse)
            # Whoever sets the effort has chosen the noise, and gets the note alone.
            if noise.responses and repetitions is None and history_count is None:
                label = starts.regime and model.coords["regime"][starts.regime - 1]
                warn((f"Regime {label}: " if label else "") + noise.advice(used))
            return Girf(
                values,
                titled(title, sums),
                mcse,
                by_history,
                unit=unit,
                source=self._draws,
                notes=structure.notes
                + starts.notes
                + (pulses.notes if pulses else ())
                + noise.notes,
                _cumulative=sums,
                _order=structure.order,
                _pulses=pulses.names if pulses else (),
                _noise_notes=noise.notes,
            )

        asked = Starts(threshold, dates, histories, history_count, size, future)
        return _by_regime(model, horizon, asked, regime, compute)

    def gfevd(
        self,
        horizon: int = 24,
        *,
        regime: Names | None = None,
        threshold: float = THRESHOLD,
        dates: Dates | None = None,
        histories: Values | None = None,
        size: float | str = 1.0,
        cumulative: bool | Names | None = False,
        identification: Scheme | None = None,
        future: Future = None,
        repetitions: int | None = None,
        history_count: int | None = None,
        draws: int | None = 100,
        random_seed: Seed = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Gfevd:
        """Each shock's share of the forecast error variance: the mean of each history's own shares.

        By default a point fit has 2,500 repetitions for each of up to 1,000 histories, and each
        posterior draw has 300 for each of 100 histories. With ``cumulative``, the shares are those
        of a variable's sum, such as a growth rate's level.

        Parameters
        ----------
        horizon, regime, threshold, dates, histories, size, cumulative, identification, future
            As in `girf`.
        repetitions, history_count, draws, random_seed, cores, progressbar
            As in `girf`.

        Returns
        -------
        Gfevd
            Shares in [0, 1], over ``shock``, ``horizon`` and ``response``. Random regime switches
            and drifting coefficients have a share of their own, after the shocks'.

        Examples
        --------
        >>> import bstvar
        >>> data = bstvar.datasets.us_macro()
        >>> fit = bstvar.STVAR(data, lags=2, regimes=1).fit_ml()
        >>> shares = fit.gfevd(8).estimate.sel(horizon=8, response="GDP")
        >>> round(float(shares.sum("shock")), 6)
        1.0
        """
        structure = identify(self._draws, identification, draws)
        model, seed = self._draws.model, check.entropy(random_seed)
        horizon = check.integer("horizon", horizon, 0, MAX_HORIZON)
        shocks, workers = list(range(len(model.names))), Workers(cores, progressbar)
        summed = summed_positions(cumulative, model.names)
        effort = _GFEVD_EFFORT[structure.draws.is_posterior]
        if history_count is None and structure.draws.is_posterior:
            history_count = _GFEVD_HISTORIES

        def compute(starts: Histories) -> Gfevd:
            experiment = Experiment(
                structure=structure,
                histories=starts,
                shocks=shocks,
                horizon=horizon,
                cumulative=summed,
                seed=seed,
            )
            parts, used = simulate_responses(experiment, repetitions, effort, workers)
            return Gfevd._of(experiment, parts, used)

        asked = Starts(threshold, dates, histories, history_count, size, future)
        return _by_regime(model, horizon, asked, regime, compute)

    def linear_irf(
        self,
        shock: Names | None = None,
        horizon: int = 24,
        *,
        size: float = 1.0,
        scale: Mapping[Name, float] | None = None,
        scale_to: str = "impact",
        cumulative: bool | Names | None = False,
        identification: Scheme | None = None,
        draws: int | None = 1000,
    ) -> LinearResponses:
        """Impulse responses of each regime as a linear VAR, as if the economy never left it.

        Parameters
        ----------
        shock, horizon, size, scale, scale_to, cumulative, identification, draws
            As in `girf`.

        Returns
        -------
        LinearResponses
            Over ``regime``, ``shock``, ``horizon`` and ``response``.
        """
        structure = identify(self._draws, identification, draws)
        shocks = structure.places(shock)
        model, names = self._draws.model, [structure.impulses[j] for j in shocks]
        horizon = check.integer("horizon", horizon, 0, MAX_HORIZON)
        return regime_responses(
            structure,
            shocks,
            horizon,
            check.number("size", size),
            scaling=Scaling.of(model, names, scale, scale_to),
            summed=summed_positions(cumulative, model.names),
            source=self._draws,
        )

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
