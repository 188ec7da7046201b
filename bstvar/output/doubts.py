"""What might make a report's answer wrong, in words."""

from collections.abc import Iterator, Sequence

from bstvar.answers.answer import Answer
from bstvar.answers.question import Diagnosed
from bstvar.checking.outcomes import ChiSquaredTest
from bstvar.checking.stationarity import VERIFIED, Stationarity
from bstvar.output.request import Reported
from bstvar.structural.identification.base import Scheme
from bstvar.support.words import listed

_LEVEL = 0.05


def _p(test: ChiSquaredTest) -> str:
    return "p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.2g}"


def about_estimation(fit: Reported) -> str:
    if not isinstance(fit, Diagnosed):
        first, *cautions = fit._checks().notes
        if fit._draws.starts_with_estimate:
            first = "The bands come from a bootstrap, which cannot reveal a second mode."
        elif cautions or fit.method in ("ML", "MAP"):
            first = "This is a point estimate, so nothing here says how uncertain it is."
        return " ".join([first, *cautions])
    if (diagnosis := fit.diagnose()).ok:
        return " ".join(["The posterior passed all its checks.", *diagnosis.notes[1:-1]])
    return " ".join(["The posterior failed its diagnosis.", *diagnosis.notes[:-1]])


def about_identification(fit: Reported, scheme: Scheme | None) -> str:
    if scheme is not None:
        how = f"by {scheme}"
    elif fit.model.impacts is not None:
        how = "by their independence and fat tails"
    else:
        how = (
            f"recursively, in the order {listed(fit.model.names)}: on impact, no shock moves a "
            "variable that comes before its own"
        )
    return f"The shocks are identified {how}. Every response rests on that assumption."


def about_residuals(plain: ChiSquaredTest, squared: ChiSquaredTest) -> Iterator[str]:
    if plain.p_value < _LEVEL:
        yield (
            f"The residuals look autocorrelated ({_p(plain)}), so the model may miss some of the "
            "dynamics. See whether the answer holds with more lags."
        )
    if squared.p_value < _LEVEL:
        yield (
            f"The volatility moves in ways that the model does not capture ({_p(squared)}). That "
            "can make bands too narrow, and can pass for a difference between regimes."
        )
    if min(plain.p_value, squared.p_value) >= _LEVEL:
        yield "Neither the residuals nor their squares show autocorrelation at the 5% level."


def about_stationarity(found: Stationarity) -> Iterator[str]:
    if found.verdict != VERIFIED:
        yield (
            "The condition that guarantees a stationary process could not be verified, so treat "
            "long horizons with care."
        )


def about_verdicts(answers: Sequence[Answer]) -> Iterator[str]:
    if any(one.verdict == "differs" and one._evidence.challenge is None for one in answers):
        yield "No finding was challenged. Without that, moving volatility often passes for one."
    if any(one.verdict == "no evidence" for one in answers):
        yield "“No evidence” is no proof of equality: the data may be too few to show a gap."
