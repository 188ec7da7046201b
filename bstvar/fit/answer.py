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
from bstvar.output.request import Asked, Diagnosed, MultiplierOf, Scale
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
_AIMED_NOISE, _MOST_NOISE = 0.08, 0.2  # of the variance between draws; 0.1 widens a band by 5%
_TRIAL_DRAWS = 40
_FEWEST_DRAWS = 20


@dataclass(frozen=True)
class _Simulation:
    """The responses that are compared, apart from the fit that gives them."""

    model: Specification
    states: list[State]
    multiplier: MultiplierOf | None
    repetitions: int | None
    has_band: bool
    options: dict[str, Any]

    def _responses(
        self, girf: Callable[..., Girf], scales: Mapping[str, Scale], paths: int
    ) -> Girf:
        parts, messages = {}, list[str]()
        scale = {name: size for own in scales.values() for name, size in own.items()}
        with holding_warnings(messages):
            for state in self.states:
                count = min(len(state.positions), self.options["history_count"] or np.inf)
                repetitions = self.repetitions
                if repetitions is None and self.has_band:
                    repetitions = max(4, round(paths / count))
                dates = list(self.model.observations.timeline.labels(state.positions))
                parts[state.name] = girf(
                    list(scales), dates=dates, repetitions=repetitions, scale=scale, **self.options
                )
        for message in dict.fromkeys(messages):
            warn(message)
        return side_by_side(parts, "state")

    def _comparison(self, responses: Girf) -> Comparison:
        # The note on single horizons and the weights gives way to one on what is compared.
        notes = tuple(note for note in responses.notes if not note.startswith(NOISY))
        curves = responses.draws.sel(response=list(self.model.names))
        if self.multiplier is not None:
            curves = responses.multiplier(*self.multiplier).draws.expand_dims("response", axis=-1)
        return Comparison(curves, self.multiplier is None, self.has_band, notes, responses.draws)

    def _noise(self, girf: Callable[..., Girf], scales: Mapping[str, Scale]) -> float:
        """The largest share of a summed difference's variance that is Monte Carlo error.

        Two trials on the same few draws differ by that error alone.
        """
        sums = []
        for trial in (1, 2):
            seed = check.stream(self.options["random_seed"], 9, trial)
            few = self.options | {"draws": _TRIAL_DRAWS, "progressbar": False, "random_seed": seed}
            with holding_warnings([]):
                responses = replace(self, options=few)._responses(girf, scales, _PATHS)
            curves = responses.draws.sel(response=list(self.model.names))
            sums.append(Comparison(curves, True, True, ()).differences.fillna(0))
        noise, spread = (sums[0] - sums[1]).var("draw"), sums[0].var("draw") + sums[1].var("draw")
        return float((noise / spread.where(spread > 0)).fillna(0).max())

    def compare(self, girf: Callable[..., Girf], scales: Mapping[str, Scale]) -> list[Comparison]:
        """One for each shock. Few paths do for most models, so a trial says how many.

        Shocks share their baseline paths, if each is scaled by a variable that no other claims.
        """
        anchors = [name for own in scales.values() for name in own]
        claimed = [name for shock, own in scales.items() for name in own if name != shock]
        if len(scales) > 1 and (len(set(anchors)) < len(anchors) or set(claimed) & set(scales)):
            return [self.compare(girf, {shock: own})[0] for shock, own in scales.items()]
        paths, noise = _PATHS, 0.0
        if self.has_band and len(self.states) > 1:
            noise = self._noise(girf, scales)
        if self.repetitions is None:
            paths = int(np.clip(paths * noise / _AIMED_NOISE, paths, _MOST_PATHS))
        responses = self._responses(girf, scales, paths)
        if noise * _PATHS / paths > _MOST_NOISE:
            note = "Monte Carlo error may widen the bands. Raise repetitions to narrow them."
            responses = replace(responses, notes=(*responses.notes, note))
        return [self._comparison(responses.sel(shock=shock)) for shock in scales]


def _about_size(scaling: Scaling) -> str:
    variable, target = scaling.model.names[scaling.variables[0]], scaling.targets[0]
    return f"moves {variable} by {target:g} {'at its peak' if scaling.peak else 'on impact'}"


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
        if shock is None or len(check.listed(shock)) != 1:
            raise InputError("An answer is for one shock. Give its name or its number.")
        options = {
            "horizon": horizon,
            "size": size,
            "scale_to": scale_to,
            "cumulative": cumulative,
            "hold": hold,
            "instrument": instrument,
            "shut": shut,
            "identification": identification,
            "future": future,
            "history_count": history_count,
            "draws": draws,
            "random_seed": random_seed,
            "cores": cores,
            "progressbar": progressbar,
        }
        asked = Asked(challenge, prob, regime, threshold, dates, multiplier, scale, repetitions)
        return self._answers(shock, asked, options)[0]

    def _answers(self, shock: Names | None, asked: Asked, options: dict[str, Any]) -> list[Answer]:
        """One for each of these shocks. ``options`` are those of `girf` that they share."""
        model, seed = self._draws.model, options["random_seed"]
        prob, size = check.number("prob", asked.prob, 0, 1), options.get("size", 1.0)
        if asked.multiplier is not None and len(check.listed(asked.multiplier)) not in (2, 3):
            raise InputError("multiplier is two variables and a ratio, as in ('GDP', 'Gov', 5).")
        if (history_count := options["history_count"]) is not None:
            check.integer("history_count", history_count)
        options = options | {
            "horizon": check.integer("horizon", options["horizon"], 0, MAX_HORIZON),
            "random_seed": check.entropy((self.random_seed or 0) if seed is None else seed),
        }
        usable = model.observations.explained
        if asked.dates is None:
            every = Starts(THRESHOLD, None, None, None, size, options["future"])
            usable = Histories.of(model, options["horizon"], every, None).positions
        states, obstacles = compared_states(
            self._draws, asked.regime, asked.threshold, asked.dates, usable
        )
        scales = self._scales(shock, asked.scale, size, options["identification"])
        scale_to = options.get("scale_to", "impact")
        sizes = [_about_size(Scaling.of(model, [s], own, scale_to)) for s, own in scales.items()]
        has_band = self._draws.thin(options["draws"]).is_posterior
        simulation = _Simulation(
            model, states, asked.multiplier, asked.repetitions, has_band, options
        )
        found = simulation.compare(self.girf, scales)
        obstacles = [*self._obstacles(found[0], options["identification"]), *obstacles]
        answers = []
        for name, about_size, own in zip(scales, sizes, found, strict=True):
            quantity, per = _quantity(model, own, options, asked.multiplier)
            question = Question(heading("shock", name), about_size, states, quantity, per)
            answer = Answer(question, own, prob, tuple(obstacles))
            if asked.challenge and answer.verdict == "differs":
                answer = replace(
                    answer, _challenge=self._challenged(name, scales[name], simulation)
                )
            answers.append(answer)
        return answers

    def _scales(
        self, shock: Names | None, scale: Scale | None, size: float | str, scheme: Scheme | None
    ) -> dict[str, Scale]:
        """What each shock is scaled to: by default, ``size`` times its typical impact."""
        with holding_warnings([]):  # the simulation repeats them
            sizes = list(common_sizes(self._draws, scheme).items())
        chosen = [sizes[at] for at in check.positions(shock, [name for name, _ in sizes], "shock")]
        times = 1.0 if isinstance(size, str) else check.number("size", size) or 1.0
        return {
            name: {variable: impact * times} if scale is None else scale
            for name, (variable, impact) in chosen
        }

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

    def _challenged(self, shock: str, scale: Scale, simulation: _Simulation) -> Challenge:
        options = simulation.options
        scheme, seed = options["identification"], options["random_seed"]
        workers = Workers(options["cores"], options["progressbar"])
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
                (found,) = simulation.compare(fit.girf, {name: scale})
        except (InputError, EstimationError) as error:
            return Challenge(words, fault=str(error))
        found = replace(found, notes=tuple(dict.fromkeys(messages)))
        return Challenge(words, fit, found, challenges.fault(fit, found.differences))


def _quantity(
    model: Specification, own: Comparison, options: dict[str, Any], multiplier: MultiplierOf | None
) -> tuple[str, str]:
    """What is compared, in words, and the variable below the line of any multiplier."""
    last, summed = own.curves.sizes["horizon"] - 1, options.get("cumulative", False)
    if multiplier is not None:
        above, below = (model.names[check.position(name, model.names)] for name in multiplier[:2])
        return f"the cumulative multiplier of {above} per {below} at horizon {last}", below
    text = "each variable's response"
    if summed is True:
        text = "each variable's cumulative response"
    elif summed is not False and summed is not None:
        names = ", ".join(model.names[i] for i in check.positions(summed, model.names))
        text += f" (cumulative for {names})"
    span = f"from impact to {last} {model.observations.timeline.periods} later"
    if last == 1:
        span = "over horizons 0 and 1"
    return f"{text}, summed {span}" if last else f"{text} on impact", ""
