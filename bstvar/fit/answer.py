"""Whether a shock's effects differ between regimes: the simulations behind `fit.answer`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bstvar.exceptions import EstimationError, InputError, holding_warnings, warn
from bstvar.fit import challenge as challenges
from bstvar.fit.structural import Structural
from bstvar.model.specification import Specification
from bstvar.output.answer import Answer, Challenge, Question
from bstvar.output.request import Diagnosed
from bstvar.plots.curves import heading
from bstvar.results import REFIT
from bstvar.structural.comparison import Comparison
from bstvar.structural.girf import Girf, Scaling, side_by_side
from bstvar.structural.identification.base import Scheme
from bstvar.structural.identification.proxy import Proxy
from bstvar.structural.noise import NOISY
from bstvar.structural.paths.histories import THRESHOLD, Histories, Starts
from bstvar.structural.paths.responses import MAX_HORIZON
from bstvar.structural.sizes import common_sizes
from bstvar.structural.states import ComparedDates, State, compared_states
from bstvar.support import checks as check
from bstvar.support.parallel import Workers
from bstvar.support.types import Future, Name, Names, Seed, Values

_PATHS, _MOST_PATHS = 600, 16_000  # for each draw and state
_MOST_NOISE = 0.1  # of the variance between draws, which widens a band by 5%
_FEWEST_DRAWS = 20
MultiplierOf = tuple[Name, Name] | tuple[Name, Name, float]


@dataclass(frozen=True)
class _Simulation:
    """The responses that are compared, apart from the fit that gives them."""

    model: Specification
    states: list[State]
    multiplier: MultiplierOf | None
    repetitions: int | None
    has_band: bool
    options: dict[str, Any]

    def _responses(self, girf: Callable[..., Girf], shock: str, paths: int) -> Girf:
        parts, messages = {}, list[str]()
        with holding_warnings(messages):
            for state in self.states:
                count = min(len(state.positions), self.options["history_count"] or np.inf)
                repetitions = self.repetitions
                if repetitions is None and self.has_band:
                    repetitions = max(4, round(paths / count))
                dates = list(self.model.observations.timeline.labels(state.positions))
                parts[state.name] = girf(
                    [shock], dates=dates, repetitions=repetitions, **self.options
                )
        for message in dict.fromkeys(messages):
            warn(message)
        return side_by_side(parts, "state").sel(shock=shock)

    def _noise(self, girf: Girf) -> float:
        """At most the share of a summed difference's variance that is Monte Carlo error."""
        names = list(self.model.names)
        sums = girf.draws.sel(response=names).sum("horizon", skipna=False).dropna("draw", how="all")
        noise = (girf.mcse.sel(response=names).sum("horizon") ** 2).values
        spread = np.var(sums.values - np.roll(sums.values, 1, axis=1), axis=0)
        moves = spread > 1e-20 * (sums.values**2).mean(axis=0)
        return float(((noise + np.roll(noise, 1, axis=0))[moves] / spread[moves]).max(initial=0))

    def compare(self, girf: Callable[..., Girf], shock: str) -> Comparison:
        """Few paths do for most models, so a trial on some of the draws says how many."""
        paths = _PATHS
        if self.has_band and self.repetitions is None:
            trial = replace(self, options=self.options | {"draws": 40, "progressbar": False})
            with holding_warnings([]):
                noise = self._noise(trial._responses(girf, shock, paths))
            paths = int(np.clip(paths * noise / _MOST_NOISE, paths, _MOST_PATHS))
        responses = self._responses(girf, shock, paths)
        # The note on single horizons and the weights gives way to one on what is compared.
        notes = tuple(note for note in responses.notes if not note.startswith(NOISY))
        if self.has_band and self._noise(responses) > 2 * _MOST_NOISE:
            notes += ("Monte Carlo error may widen the bands. Raise repetitions to narrow them.",)
        if self.multiplier is None:
            curves = responses.draws.sel(response=list(self.model.names))
            return Comparison(curves, True, self.has_band, notes)
        curves = responses.multiplier(*self.multiplier).draws.expand_dims("response", axis=-1)
        return Comparison(curves, False, self.has_band, notes)


def _about_shock(shock: str, scaling: Scaling) -> str:
    variable, target = scaling.model.names[scaling.variables[0]], scaling.targets[0]
    when = "at its peak" if scaling.peak else "on impact"
    return f"{heading('shock', shock)}, scaled to move {variable} by {target:g} {when}"


class Answers(Structural):
    """The one question that most studies ask."""

    model: Specification
    random_seed: int | None

    @cached_property
    def _challenges(self) -> dict[int, challenges.Sampled]:
        """By seed."""
        return {}

    def answer(
        self,
        shock: Name,
        horizon: int = 24,
        *,
        challenge: bool = True,
        prob: float = 0.9,
        regime: Names | None = None,
        threshold: float = THRESHOLD,
        dates: ComparedDates | None = None,
        multiplier: MultiplierOf | None = None,
        size: float | str = 1.0,
        scale: Mapping[Name, float] | None = None,
        scale_to: str = "impact",
        cumulative: bool | Names | None = False,
        hold: Names | Mapping[Name, Values] | None = None,
        instrument: Names | None = None,
        shut: str | Mapping[str, Names] | None = None,
        identification: Scheme | None = None,
        future: Future = None,
        repetitions: int | None = None,
        history_count: int | None = None,
        draws: int | None = 1000,
        random_seed: Seed = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Answer:
        """Whether a shock of one size has other effects in one regime than in another.

        Each variable's responses are summed over the horizons, and one joint band holds all the
        differences between regimes. If it leaves out zero, a second model is sampled, the
        challenge, and the finding must hold there too. Other arguments are those of `girf`.

        Parameters
        ----------
        shock : str or int
            One shock.
        challenge : bool
            False fits no second model. "differs" is then often wrong where the volatility moves.
        prob : float
            The mass of the joint band.
        regime : list, optional
            The regimes to compare. Default: every pair.
        threshold : float
            A regime's dates are those at which most draws give it this weight. If they are under
            5% of the sample, those of its largest weights are taken.
        dates : sequence or mapping, optional
            Compare these dates in place of regimes. An entry may be a year or a list of dates, and
            a mapping names them. For a `TVPVAR`, the default is its first and its last date.
        multiplier : tuple, optional
            Compare this multiplier at ``horizon``, as in ``("GDP", "Gov", 5.0)``.
        size, scale
            By default the shock is scaled to ``size`` times its typical impact, in every regime.
        repetitions : int, optional
            By default, as many as keep Monte Carlo error from widening the band by over 5%.
        random_seed : int or Generator, optional
            By default the fit's own, so that asking again gives the same verdict. One challenge is
            sampled for each seed, and serves all shocks.

        Returns
        -------
        Answer
            With ``verdict``, ``table`` and ``plot()``. It prints in words.
        """
        model, workers = self._draws.model, Workers(cores, progressbar)
        seed = check.entropy((self.random_seed or 0) if random_seed is None else random_seed)
        prob = check.number("prob", prob, 0, 1)
        if multiplier is not None and len(check.listed(multiplier)) not in (2, 3):
            raise InputError("multiplier is two variables and a ratio, as in ('GDP', 'Gov', 5).")
        if history_count is not None:
            check.integer("history_count", history_count)
        horizon = check.integer("horizon", horizon, 0, MAX_HORIZON)
        usable = model.observations.explained
        if dates is None:
            every = Starts(THRESHOLD, None, None, None, size, future)
            usable = Histories.of(model, horizon, every, None).positions
        states, obstacles = compared_states(self._draws, regime, threshold, dates, usable)
        with holding_warnings([]):  # the simulation repeats them
            sizes = common_sizes(self._draws, identification)
        if shock is None or len(chosen := check.positions(shock, list(sizes), "shock")) > 1:
            raise InputError(f"An answer is for one shock. Name one of {list(sizes)}.")
        name = list(sizes)[chosen[0]]
        if scale is None:
            times = 1.0 if isinstance(size, str) else check.number("size", size) or 1.0
            scale = {sizes[name][0]: sizes[name][1] * times}
        about_shock = _about_shock(name, Scaling.of(model, [name], scale, scale_to))
        options = {
            "horizon": horizon,
            "size": size,
            "scale": scale,
            "scale_to": scale_to,
            "cumulative": cumulative,
            "hold": hold,
            "instrument": instrument,
            "shut": shut,
            "identification": identification,
            "future": future,
            "history_count": history_count,
            "draws": draws,
            "random_seed": seed,
            "cores": cores,
            "progressbar": progressbar,
        }
        has_band = self._draws.thin(draws).is_posterior
        simulation = _Simulation(model, states, multiplier, repetitions, has_band, options)
        own = simulation.compare(self.girf, name)
        question = Question(about_shock, states, _quantity(model, own, options, multiplier))
        answer = Answer(question, own, prob, (*self._obstacles(own, identification), *obstacles))
        if not challenge or answer.verdict != "differs":
            return answer
        return replace(answer, _challenge=self._challenged(name, simulation, seed, workers))

    def _obstacles(self, own: Comparison, scheme: Scheme | None) -> list[str]:
        """Why this fit's band cannot be believed, each with its cure."""
        found = []
        if not self._draws.is_posterior:
            found.append(
                "A point estimate has no band, so it cannot say how sure a difference is. Ask "
                "model.sample() or fit.bootstrap() for the answer."
            )
        elif (count := own.count) < _FEWEST_DRAWS:
            what = "refits" if REFIT in own.curves.coords else "draws"
            found.append(f"A band cannot be drawn from {count} {what}. Use several hundred.")
        if isinstance(self, Diagnosed) and not (diagnosis := self.diagnose()).ok:
            found.append(f"The posterior failed its diagnosis. {diagnosis.notes[0]}")
        if isinstance(scheme, Proxy):
            found += holding_warnings([])(scheme._strength)(self._draws)[1]
        return found

    def _challenged(
        self, shock: str, simulation: _Simulation, seed: int, workers: Workers
    ) -> Challenge:
        scheme = simulation.options["identification"]
        if not (changes := challenges.changes(self.model)):
            return Challenge([])
        words = [change.words for change in changes]
        try:
            if seed not in self._challenges:
                self._challenges[seed] = challenges.sample(
                    self.model, self._draws, changes, seed, workers
                )
            fit, messages = self._challenges[seed], list[str]()
            with holding_warnings(messages):
                name = challenges.counterpart(shock, self._draws, fit._draws, scheme)
                found = simulation.compare(fit.girf, name)
        except (InputError, EstimationError) as error:
            return Challenge(words, fault=str(error))
        found = replace(found, notes=tuple(dict.fromkeys(messages)))
        return Challenge(words, fit, found, challenges.fault(fit, found.differences))


def _quantity(
    model: Specification, own: Comparison, options: dict[str, Any], multiplier: MultiplierOf | None
) -> str:
    """What is compared, in words."""
    last, summed = own.curves.sizes["horizon"] - 1, options["cumulative"]
    if multiplier is not None:
        above, below = (model.names[check.position(name, model.names)] for name in multiplier[:2])
        return f"the cumulative multiplier of {above} per {below} at horizon {last}"
    text = "each variable's response"
    if summed is True:
        text = "each variable's cumulative response"
    elif summed is not False and summed is not None:
        names = ", ".join(model.names[i] for i in check.positions(summed, model.names))
        text += f" (cumulative for {names})"
    return f"{text}, summed over horizons 0 to {last}" if last else f"{text} on impact"
