"""Whether a shock's effects differ between regimes: the simulations behind `fit.answer`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bstvar.answers import challenge as challenges
from bstvar.answers.answer import Answer, Challenge, Phrases
from bstvar.answers.question import Asked, Diagnosed, MultiplierOf, Question
from bstvar.answers.sizes import common_sizes
from bstvar.answers.states import State, compared_states
from bstvar.exceptions import EstimationError, InputError, holding_warnings, warn
from bstvar.model.specification import Specification
from bstvar.plots.curves import heading
from bstvar.results import REFIT
from bstvar.structural.comparison import Comparison
from bstvar.structural.girf import Girf, side_by_side
from bstvar.structural.identification.base import Scheme
from bstvar.structural.identification.proxy import Proxy
from bstvar.structural.paths.histories import THRESHOLD, Histories, Starts
from bstvar.structural.scaling import Scaling
from bstvar.support import checks as check
from bstvar.support.parallel import Workers
from bstvar.support.types import Name, Names

Scale = Mapping[Name, float]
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
        notes = tuple(note for note in responses.notes if note not in responses._noise_notes)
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


def ask(fit: Asked, asked: Question) -> list[Answer]:
    """Return an answer for each of the question's shocks."""
    asked = asked.checked()
    model, prob, size, options = fit._draws.model, asked.prob, asked.size, asked.girf_options
    usable = model.observations.explained
    if asked.dates is None:
        every = Starts(THRESHOLD, None, None, None, size, options["future"])
        usable = Histories.of(model, options["horizon"], every, None).positions
    states, obstacles = compared_states(
        fit._draws, asked.regime, asked.threshold, asked.dates, usable
    )
    scales = _scales(fit, asked.shock, asked.scale, size, options["identification"])
    scale_to = options.get("scale_to", "impact")
    sizes = [_about_size(Scaling.of(model, [s], own, scale_to)) for s, own in scales.items()]
    has_band = fit._draws.thin(options["draws"]).is_posterior
    simulation = _Simulation(model, states, asked.multiplier, asked.repetitions, has_band, options)
    found = simulation.compare(fit.girf, scales)
    obstacles = [*_obstacles(fit, found[0], options["identification"]), *obstacles]
    answers = []
    for name, about_size, own in zip(scales, sizes, found, strict=True):
        quantity, per = _quantity(model, own, options, asked.multiplier)
        question = Phrases(heading("shock", name), about_size, states, quantity, per)
        answer = Answer(question, own, prob, tuple(obstacles))
        if asked.challenge and answer.verdict == "differs":
            answer = replace(answer, _challenge=_challenged(fit, name, scales[name], simulation))
        answers.append(answer)
    return answers


def _scales(
    fit: Asked, shock: Names | None, scale: Scale | None, size: float | str, scheme: Scheme | None
) -> dict[str, Scale]:
    """What each shock is scaled to: by default, ``size`` times its typical impact."""
    with holding_warnings([]):  # the simulation repeats them
        sizes = list(common_sizes(fit._draws, scheme).items())
    chosen = [sizes[at] for at in check.positions(shock, [name for name, _ in sizes], "shock")]
    times = 1.0 if isinstance(size, str) else check.number("size", size) or 1.0
    return {
        name: {variable: impact * times} if scale is None else scale
        for name, (variable, impact) in chosen
    }


def _obstacles(fit: Asked, own: Comparison, scheme: Scheme | None) -> list[str]:
    """Why this fit's band cannot be believed, each with its cure."""
    found = []
    if not fit._draws.is_posterior:
        found.append(
            "A point estimate has no band, so it cannot say how sure a difference is. Ask "
            "model.sample() or fit.bootstrap() for the answer."
        )
    elif (count := own.count) < _FEWEST_DRAWS:
        what = "refits" if REFIT in own.curves.coords else "draws"
        found.append(f"A band cannot be drawn from {count} {what}. Use several hundred.")
    if isinstance(fit, Diagnosed) and not (diagnosis := fit.diagnose()).ok:
        found.append(f"The posterior failed its diagnosis. {diagnosis.notes[0]}")
    if isinstance(scheme, Proxy):
        found += holding_warnings([])(scheme._strength)(fit._draws)[1]
    return found


def _challenged(fit: Asked, shock: str, scale: Scale, simulation: _Simulation) -> Challenge:
    options = simulation.options
    scheme, seed = options["identification"], options["random_seed"]
    workers = Workers(options["cores"], options["progressbar"])
    if not (changes := challenges.changes(fit.model)):
        return Challenge([])
    words = [change.words for change in changes]
    try:
        if seed not in fit._second_fits:
            fit._second_fits[seed] = challenges.sample(
                fit.model, fit._draws, changes, seed, workers
            )
        second, messages = fit._second_fits[seed], list[str]()
        with holding_warnings(messages):
            name = challenges.counterpart(shock, fit._draws, second._draws, scheme)
            (found,) = simulation.compare(second.girf, {name: scale})
    except (InputError, EstimationError) as error:
        return Challenge(words, fault=str(error))
    found = replace(found, notes=tuple(dict.fromkeys(messages)))
    return Challenge(words, second, found, challenges.fault(second, found.differences))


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
