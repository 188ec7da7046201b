"""The impulse responses behind an answer, with as many paths as its bands need."""

from dataclasses import dataclass, replace

import numpy as np

from bstvar.answers.question import Asked, Question
from bstvar.answers.shocks import Shock
from bstvar.answers.states import State
from bstvar.exceptions import holding_warnings, warn
from bstvar.structural.comparison import Comparison
from bstvar.structural.girf import Girf, side_by_side
from bstvar.support import checks as check

_PATHS, _MOST_PATHS = 600, 16_000  # for each draw and state
_AIMED_NOISE, _MOST_NOISE = 0.08, 0.2  # of the variance between draws; 0.1 widens a band by 5%
_TRIAL_DRAWS = 40


@dataclass(frozen=True)
class Simulation:
    """A question's responses in each of the states that it compares, for one fit."""

    fit: Asked
    question: Question
    states: list[State]

    @property
    def _has_band(self) -> bool:
        return self.fit._draws.thin(self.question.draws).is_posterior

    def _in_state(self, state: State, shocks: list[Shock], paths: int) -> Girf:
        question, repetitions = self.question, self.question.repetitions
        if repetitions is None and self._has_band:
            count = min(len(state.positions), question.history_count or np.inf)
            repetitions = max(4, round(paths / count))
        girf = self.fit.girf(
            [shock.name for shock in shocks],
            dates=list(self.fit.model.observations.timeline.labels(state.positions)),
            impulse={shock.variable: shock.by * state.times for shock in shocks},
            repetitions=repetitions,
            **question.girf_options,
        )
        # The noise of single horizons does not matter here. That of what is compared does.
        notes = tuple(note for note in girf.notes if note not in girf._noise_notes)
        per = 1.0 if question.between == "regimes" else girf.unit
        return replace(girf, draws=girf.draws / per, notes=notes)

    def _responses(self, shocks: list[Shock], paths: int) -> Girf:
        messages = list[str]()
        with holding_warnings(messages):
            parts = {state.name: self._in_state(state, shocks, paths) for state in self.states}
        for message in dict.fromkeys(messages):
            warn(message)
        return side_by_side(parts, "state")

    def _noise(self, shocks: list[Shock]) -> float:
        """The largest share of a difference's variance that is Monte Carlo error.

        Two trials on the same few draws differ by that error alone.
        """
        if not self._has_band or len(self.states) < 2:
            return 0.0
        question, found = self.question, []
        names, measure = question.variables(self.fit.model), question.measure
        if question.multiplier is not None:  # a ratio's variance is erratic, so its parts stand in
            names, measure = list(self.fit.model.names), "sum"
        for trial in (1, 2):
            seed = check.entropy(check.stream(question.random_seed, 9, trial))
            few = replace(question, draws=_TRIAL_DRAWS, progressbar=False, random_seed=seed)
            with holding_warnings([]):
                responses = replace(self, question=few)._responses(shocks, _PATHS)
            curves = responses.draws.sel(response=names)
            found.append(Comparison(curves, measure, True).differences.fillna(0))
        noise = (found[0] - found[1]).var("draw")
        spread = found[0].var("draw") + found[1].var("draw")
        return float((noise / spread.where(spread > 0)).fillna(0).max())

    def _compared(self, responses: Girf, notes: tuple[str, ...]) -> Comparison:
        question = self.question
        curves = responses.draws.sel(response=question.variables(self.fit.model))
        if question.multiplier is not None:
            curves = responses.multiplier(*question.multiplier).draws.expand_dims(
                "response", axis=-1
            )
        return Comparison(curves, question.measure, self._has_band, notes, responses.draws)

    def compare(self, shocks: list[Shock]) -> list[Comparison]:
        """Return a comparison for each shock. A trial says how many paths they need."""
        anchors, names = [shock.variable for shock in shocks], {shock.name for shock in shocks}
        claims_another = any(one.variable in names - {one.name} for one in shocks)
        if len(set(anchors)) < len(anchors) or claims_another:  # no one impulse= can say that
            return [self.compare([shock])[0] for shock in shocks]
        if self.question.repetitions is None:
            noise = self._noise(shocks)
            paths = int(np.clip(_PATHS * noise / _AIMED_NOISE, _PATHS, _MOST_PATHS))
            responses, noise = self._responses(shocks, paths), noise * _PATHS / paths
        else:  # the trial comes last, so that a request that is too large is refused at once
            responses, noise = self._responses(shocks, _PATHS), self._noise(shocks)
        notes = responses.notes
        if noise > _MOST_NOISE:
            notes += ("Monte Carlo error may widen the bands. Raise repetitions to narrow them.",)
        return [self._compared(responses.sel(shock=shock.name), notes) for shock in shocks]

    def comparison(self, shock: Shock) -> Comparison:
        """Return that of one shock at the question's own repetitions, with no trial."""
        return self._compared(self._responses([shock], _PATHS).sel(shock=shock.name), ())
