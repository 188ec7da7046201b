"""From a question to its answers: the user's model first, and then any second ones."""

from dataclasses import replace

from bstvar.answers import second_models
from bstvar.answers.answer import Answer
from bstvar.answers.evidence import Evidence, Second
from bstvar.answers.question import Asked, Diagnosed, Question
from bstvar.answers.shocks import sized_shocks
from bstvar.answers.simulation import Simulation
from bstvar.answers.states import compared_states
from bstvar.exceptions import EstimationError, InputError, holding_warnings
from bstvar.results import REFIT
from bstvar.structural.comparison import Comparison
from bstvar.structural.identification.base import Scheme
from bstvar.structural.identification.proxy import Proxy
from bstvar.support.parallel import Workers

_FEWEST_DRAWS = 20


def ask(fit: Asked, question: Question) -> list[Answer]:
    """Return an answer for each of the question's shocks."""
    question = question.checked(fit.model)
    states, obstacles = compared_states(fit._draws, question)
    shocks = sized_shocks(fit._draws, question)
    comparisons = Simulation(fit, question, states).compare(shocks)
    obstacles, linear, loose = (
        [*_obstacles(fit, comparisons[0], question.identification), *obstacles],
        "",
        "",
    )
    if isinstance(fit, Diagnosed) and not (diagnosis := fit.diagnose()).ok:
        # With one regime, moving volatility may still make the effects differ between dates.
        linear = diagnosis._no_second_regime if question.dates is None else ""
        if diagnosis._holds_without_labels:
            loose = diagnosis.notes[0]
        else:
            obstacles.insert(0, f"The posterior failed its diagnosis. {diagnosis.notes[0]}")
    unpooling, answers = second_models.unpooling(fit), []
    for shock, own in zip(shocks, comparisons, strict=True):
        evidence = Evidence(
            fit.model, question, shock, states, own, (*obstacles,), bool(unpooling), linear, loose
        )
        if question.challenge and evidence.verdict == "differs":
            changes = second_models.challenge(fit)
            evidence = replace(evidence, challenge=_second(fit, evidence, changes))
        has_sizes = not (obstacles or linear or loose or evidence.is_equal.all())
        if question.challenge and unpooling and has_sizes:
            evidence = replace(evidence, unpooled=_second(fit, evidence, unpooling))
        answers.append(Answer(evidence, fit))
    return answers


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
    if isinstance(scheme, Proxy):
        found += holding_warnings([])(scheme._strength)(fit._draws)[1]
    return found


def _second(fit: Asked, evidence: Evidence, changes: list[second_models.Change]) -> Second:
    """Put the same question to the model with these changes. Its posterior is kept for others."""
    question, words = evidence.question, [change.words for change in changes]
    if not changes:
        return Second([])
    key, messages = (question.random_seed, *words), list[str]()
    try:
        if key not in fit._second_fits:
            workers = Workers(question.cores, question.progressbar)
            fit._second_fits[key] = second_models.sample(
                fit, changes, question.random_seed, workers
            )
        second = fit._second_fits[key]
        with holding_warnings(messages):
            name = second_models.counterpart(
                evidence.shock.name, fit._draws, second._draws, question.identification
            )
            simulation = Simulation(second, question, evidence.states)
            (found,) = simulation.compare([evidence.shock._replace(name=name)])
    except (InputError, EstimationError) as error:
        return Second(words, fault=str(error))
    found = replace(found, notes=tuple(dict.fromkeys([*messages, *found.notes])))
    return Second(words, second, found, second_models.fault(second, found.differences))
