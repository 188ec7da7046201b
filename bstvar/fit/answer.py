"""The `answer` method of every fit."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from bstvar.answers.answer import Answer
from bstvar.answers.ask import ask
from bstvar.answers.question import ComparedDates, MultiplierOf, Question
from bstvar.exceptions import InputError
from bstvar.fit.structural import Structural
from bstvar.model.draws import Draws
from bstvar.model.specification import Specification
from bstvar.structural.identification.base import Scheme
from bstvar.structural.paths.histories import THRESHOLD
from bstvar.support import checks as check
from bstvar.support.types import Future, Name, Names, Seed, Values


class Answers(Structural):
    """The one question that most studies ask."""

    model: Specification
    method: str
    random_seed: int | None

    @property
    def _has_prior(self) -> bool:
        return self.method in ("MAP", "NUTS")

    def _at(self, draws: Draws) -> "Answers":
        """The analyses of other draws, which need be no fit of their own."""
        other = Answers()
        other._draws, other.model, other.method = draws, draws.model, self.method
        return other

    @cached_property
    def _second_fits(self) -> dict[Any, Any]:
        """The posteriors that answers have sampled, kept for the next question."""
        return {}

    def answer(
        self,
        shock: Name,
        horizon: int = 24,
        *,
        responses: Names | None = None,
        measure: str = "sum",
        between: str = "regimes",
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
        """Whether a shock has other effects in one regime than in another, or by sign or size.

        The shock is an ``impulse`` of `girf`. One joint band holds all the differences. If it
        leaves out zero, a second model is sampled, the challenge, and the finding must hold there.

        Parameters
        ----------
        shock : str or int
            One shock.
        horizon : int
            The last horizon; 0 is the period that the shock hits.
        responses : str or list, optional
            The variables that the question is about. Naming them beforehand narrows the band.
        measure : {"sum", "mean", "last"}
            Compare the responses' sum or mean from impact to ``horizon``, or their value there.
        between : {"regimes", "signs", "sizes"}
            "signs" compares a rise with a cut, and "sizes" the shock with a quarter of it. Both
            are per unit of the shock, at all dates or at those of one ``regime`` or of ``dates``.
        challenge : bool
            False fits no second model. "differs" is then often wrong where the volatility moves.
            Under `TunedMinnesota` the band may then be too narrow, since sizes otherwise come from
            the same model with a wide prior on the regimes' differences.
        prob : float
            The mass of the joint band.
        regime : list, optional
            The regimes to compare. Default: every pair.
        threshold : float
            A regime's dates are those at which most draws give it this weight. With under eight
            such dates, it takes up to 5% of the sample from those at which its weight leads.
        dates : sequence or mapping, optional
            Compare these dates in place of regimes. An entry may be a year, a list of dates or a
            stretch ``(first, last)``, and a mapping names them. For a `TVPVAR`, the default is its
            first and its last date.
        multiplier : tuple, optional
            Compare this multiplier at ``horizon``, as in ``("GDP", "Gov", 5.0)``.
        size, scale
            ``scale={"RATE": 1}`` is a shock that moves RATE by 1 on impact, at every date. By
            default it has ``size`` times its typical impact.
        scale_to, cumulative, hold, instrument, shut, identification, future
            As in `girf`.
        history_count, draws, cores, progressbar
            As in `girf`.
        repetitions : int, optional
            By default, as many as keep Monte Carlo error from widening the band by over 5%.
        random_seed : int or Generator, optional
            By default the fit's own, so that asking again gives the same verdict. A second model
            is sampled once for each seed, and serves all questions.

        Returns
        -------
        Answer
            With ``verdict``, ``table`` and ``plot()``. It prints in words.

        Examples
        --------
        >>> import bstvar
        >>> data = bstvar.datasets.us_macro()
        >>> weights, prior = bstvar.Logistic("CPI"), bstvar.TunedMinnesota()
        >>> model = bstvar.STVAR(data, weights=weights, prior=prior)
        >>> fit = model.sample(random_seed=1)
        >>> answer = fit.answer("RATE", 8, responses="GDP", challenge=False)
        >>> answer.verdict
        'no evidence'
        >>> list(answer.table.columns[-3:])
        ['difference', 'lower', 'upper']
        """
        if shock is None or len(check.listed(shock)) != 1:
            raise InputError("An answer is for one shock. Give its name or its number.")
        seed = check.entropy((self.random_seed or 0) if random_seed is None else random_seed)
        question = Question(
            shock=shock,
            horizon=horizon,
            responses=responses,
            measure=measure,
            between=between,
            challenge=challenge,
            prob=prob,
            regime=regime,
            threshold=threshold,
            dates=dates,
            multiplier=multiplier,
            size=size,
            scale=scale,
            scale_to=scale_to,
            cumulative=cumulative,
            hold=hold,
            instrument=instrument,
            shut=shut,
            identification=identification,
            future=future,
            repetitions=repetitions,
            history_count=history_count,
            draws=draws,
            cores=cores,
            progressbar=progressbar,
            random_seed=seed,
        )
        return ask(self, question)[0]
