"""An answer in words: its headline, its reasons, what was compared, and what was ruled out."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from bstvar.answers.evidence import Evidence
from bstvar.answers.second_models import UNPOOLED_SPREAD
from bstvar.model.latent import coefficients_move
from bstvar.plots.curves import heading
from bstvar.results import centre_of
from bstvar.structural.girf import LINEAR_IMPACT
from bstvar.support import checks as check
from bstvar.support.words import listed, percent

_SHARED = {"ar": "AR coefficients", "impact": "impact matrix, up to the shocks' sizes"}


def short(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"  # 1230, not 1.23e+03


def shock_name(evidence: Evidence) -> str:
    return heading("shock", evidence.shock.name)


def shock_size(evidence: Evidence) -> str:
    """Return the shock's size in words, as in "moves RATE by 0.5 on impact"."""
    _, variable, by = evidence.shock
    sizes = " or ".join(dict.fromkeys(f"{by * state.times:g}" for state in evidence.states))
    when = "at its peak" if evidence.question.scale_to == "peak" else "on impact"
    return f"moves {variable} by {sizes} {when}"


def _responses(evidence: Evidence) -> np.ndarray:
    return evidence.own.curves["response"].values


def below_the_line(evidence: Evidence) -> str:
    """The variable that a multiplier is divided by, if one is compared."""
    multiplier, names = evidence.question.multiplier, evidence.model.names
    return "" if multiplier is None else names[check.position(multiplier[1], names)]


def headline(evidence: Evidence) -> str:
    """The verdict as a sentence."""
    verdict, names, states = evidence.verdict, _responses(evidence), evidence.states
    subject = f"the effect of the {shock_name(evidence)}"
    if per := below_the_line(evidence):
        subject = f"the multiplier of {names[0]} per {per} after the {shock_name(evidence)}"
    elif verdict in ("differs", "fragile"):
        found = evidence.survives if verdict == "differs" else evidence.found
        subject += f" on {listed(names[found.any(axis=0)].tolist())}"
    elif evidence.question.responses is not None:
        subject += f" on {listed(names.tolist())}"
    between = listed([state.called for state in states]) if states[1:] else "states"
    if evidence.question.between != "regimes" and not per:
        subject += ", per unit,"
    if evidence.is_equal.all():
        return f"In this model {subject} is the same by construction for {between}."
    if verdict == "cannot tell":
        return f"This fit cannot tell whether {subject} differs between {between}."
    if verdict == "no evidence":
        return f"There is no evidence that {subject} differs between {between}."
    subject = subject[0].upper() + subject[1:]
    if verdict == "fragile":
        return f"{subject} seems to differ between {between}, but the finding is fragile."
    return f"{subject} differs between {between}."


def _cells(evidence: Evidence, chosen: np.ndarray) -> dict[str, dict[str, int]]:
    """The place of each chosen difference, by its name."""
    cells, pairs = {}, evidence.own.pairs
    for pair, response in np.argwhere(chosen):
        name = str(_responses(evidence)[response])
        if len(pairs) > 1:
            name += " ({} less {})".format(*pairs[pair])
        cells[name] = {"pair": pair, "response": response}
    return cells


def _about_findings(evidence: Evidence) -> Iterator[str]:
    totals, (centre, band) = centre_of(evidence.comparisons[""].totals), evidence.differences[""]
    assert band is not None
    called = {state.name: state.called for state in evidence.states}
    where = "in" if evidence.question.between == "regimes" else "for"
    for name, at in _cells(evidence, evidence.found).items():
        first, second = (
            f"{short(totals.sel(state=state)[at['response']].item())} {where} {called[state]}"
            for state in evidence.own.pairs[at["pair"]]
        )
        lower, upper = map(short, band[at].values)
        yield (
            f"For {name}, the effect is {first} and {second}, a difference of "
            f"{short(centre[at].item())} ({lower} to {upper})."
        )
    yield f"The brackets hold {_band(evidence)}."


def _band(evidence: Evidence) -> str:
    is_joint = evidence.found.size > 1
    return f"a {'joint ' * is_joint}{percent(evidence.question.prob)} band"


def _about_no_evidence(evidence: Evidence) -> str:
    band = evidence.differences[""].band
    assert band is not None
    most = abs(band).max(["pair", "bound"]).to_series()
    sizes = listed(
        [f"{short(size)} for {name}" for name, size in most.items() if size > 0] or ["0"]
    )
    return (
        f"In this model, {_band(evidence)} of the difference holds zero. That is no proof that the "
        f"effects are equal: a difference as large as {sizes} is still possible."
    )


def _about_challenge(evidence: Evidence) -> str:
    if (challenge := evidence.challenge) is None:
        return (
            "This finding is unchallenged. Moving volatility often passes for a difference, so "
            "ask again with challenge=True before you report it."
        )
    if not challenge.changes:
        return "No challenge was fitted, since it has nothing to add to this model."
    text = f"The challenge is the same model with {listed(challenge.changes)}."
    if challenge.fault:
        cure = "Sample answer.challenge.model at length, and ask that fit for the answer."
        if challenge.fit is None:
            cure = "With challenge=False you get this model's own verdict."
        return f"{text} It could not be estimated reliably. {challenge.fault} {cure}"
    text += " Its band tests the finding, and is too narrow to give a size."
    stands = evidence.found & (evidence.sides("challenge") == evidence.own_sides)
    if not stands.any():
        return (
            f"{text} The finding does not survive it, so it may come from a few turbulent "
            "dates. Do not report it as established."
        )
    text += f" The finding survives it for {listed([*_cells(evidence, stands)])}"
    lost = [*_cells(evidence, evidence.found & ~stands)]
    return f"{text}, but not for {listed(lost)}." if lost else f"{text}."


def _about_sizes(evidence: Evidence) -> Iterator[str]:
    """Which model the sizes come from, where a prior holds the differences down."""
    pooling = "This model's prior draws the regimes toward each other"
    if "pooled" in evidence.comparisons:
        text = (
            f"{pooling}, which suits a verdict but understates a difference. So the verdict rests "
            'on the columns "pooled", and all sizes are those of the same model without that pull.'
        )
        is_clear = evidence.sides("") != 0
        if other := [*_cells(evidence, evidence.reverses)]:
            text += f" There the difference for {listed(other)} has the other sign, so do not "
            text += "report that finding as established."
        if vague := [*_cells(evidence, evidence.found & ~is_clear & ~evidence.reverses)]:
            text += f" Its band for {listed(vague)} holds zero, so the size is far from certain."
        if chance := [*_cells(evidence, is_clear & ~evidence.found)]:
            text += f" Its band for {listed(chance)} leaves out zero, but that is no finding."
        yield text
    elif evidence.is_pooled:
        cure = "Ask again with challenge=True for sizes without that pull."
        if evidence.unpooled is not None:
            cure = (
                "The model without that pull could not be estimated reliably. "
                f"{evidence.unpooled.fault} For sizes, sample it yourself at length, with "
                f"prior=bstvar.TunedMinnesota(regime_spread={UNPOOLED_SPREAD})."
            )
        yield f"{pooling}, so a difference may be larger, and its band may be too narrow. {cure}"
    elif coefficients_move(evidence.model):
        yield "The prior lets the coefficients drift only slowly, so the band may be too narrow."


def reasons(evidence: Evidence) -> list[str]:
    """The paragraphs that follow the headline."""
    if evidence.is_equal.all():
        cause = "The model has nothing that could make them differ, so it says nothing about that."
        if evidence.question.between != "regimes" and evidence.question.horizon:
            cause = (
                "No shock can move its weights, or they do not matter here, so each response is "
                "proportional to the shock. That says nothing about the economy."
            )
        return [cause, *evidence.obstacles]
    if evidence.no_second_regime:
        return [
            evidence.no_second_regime,
            "So the table is no estimate. Nor is this proof that the effects are equal: other "
            "weights, such as bstvar.Logistic(variable), may still find a difference.",
        ]
    loose = [f"The posterior failed its diagnosis. {evidence.loose_regimes}"] * bool(
        evidence.loose_regimes
    )
    if evidence.obstacles or (loose and evidence.found.any()):
        return [*loose, *evidence.obstacles]
    if not evidence.found.any():
        caveat = [
            f"{one} The responses at these dates have converged all the same." for one in loose
        ]
        return [_about_no_evidence(evidence), *caveat, *_about_sizes(evidence)]
    findings = " ".join(_about_findings(evidence))
    return [findings, _about_challenge(evidence), *_about_sizes(evidence)]


def _quantity(evidence: Evidence) -> str:
    """What is compared, and in which units."""
    question, model, names = evidence.question, evidence.model, _responses(evidence).tolist()
    last, periods = question.horizon, model.observations.timeline.periods
    if per := below_the_line(evidence):
        return f"the cumulative multiplier of {names[0]} per {per} at horizon {last}"
    text = "each variable's response"
    if question.responses is not None:
        text = f"the response of {listed(names)}"
    if (summed := [name for name in question.summed(model) if name in names]) == names:
        text = text.replace("response", "cumulative response", 1)
    elif summed:
        text += f" (cumulative for {listed(summed)})"
    later = f"{last} {periods.removesuffix('s') if last == 1 else periods} later"
    span = {
        "sum": f"summed from impact to {later}",
        "mean": f"averaged from impact to {later}",
        "last": f"as it stands {later}",
    }[question.measure]
    units = "its own units" if len(names) == 1 else "their own units"
    if question.between != "regimes":
        units += f" per unit of {evidence.shock.variable}"
    return f"{text}, {span if last else 'on impact'}, in {units}"


def _unmoved(values: xr.DataArray) -> list[str]:
    """The responses that are zero throughout."""
    is_zero = (values.fillna(0) == 0).all([dim for dim in values.dims if dim != "response"])
    return values["response"].values[is_zero.values].tolist()


def _ruled_out(evidence: Evidence) -> Iterator[str]:
    """What the model, the identification or the question settles before the data do."""
    own, model = evidence.own, evidence.model
    if (
        evidence.question.between == "regimes"
        and model.regimes > 1
        and (common := model.restrictions and model.restrictions.common)
    ):
        shared = listed([_SHARED.get(name, name) for name in common])
        yield f"By construction the regimes share their {shared}."
    equal = _responses(evidence)[evidence.is_equal.values].tolist()
    if equal and not evidence.is_equal.all():
        yield f"For {listed(equal)} the effects are the same by construction."
    if evidence.question.multiplier is None:
        late = [name for name in _unmoved(own.curves.isel(horizon=0)) if name not in equal]
        if late:
            yield f"By construction the shock does not move {listed(late)} on impact."
    if evidence.question.between != "regimes":
        yield LINEAR_IMPACT


def setting(evidence: Evidence) -> list[str]:
    """The paragraph on what was compared."""
    states, between = evidence.states, evidence.question.between
    if len(states) < 2:
        return []
    text = f"The shock {shock_size(evidence)}, on top of whatever else happens"
    if evidence.question.hold is not None:
        text += ", while the variables in hold= are kept on their paths"
    if evidence.question.shut is not None:
        text += ", with the channels in shut= closed"
    text += f". It hits in {listed([*dict.fromkeys(state.dates for state in states)])}."
    text += f" The comparison is of {_quantity(evidence)}."
    if between != "regimes" and evidence.question.multiplier is None:
        first, second = (f"{evidence.shock.by * state.times:g}" for state in states)
        equal = "a cut mirrors a rise" if between == "signs" else "effects are in proportion"
        text += f" So the two are divided by {first} and {second}, and are equal if {equal}."
    return [" ".join([text, *_ruled_out(evidence)])]


def notes(evidence: Evidence) -> list[str]:
    """Return the simulations' notes, each once."""
    found = list(evidence.own.notes)
    for name, second in [("challenge", evidence.challenge), ("unpooled model", evidence.unpooled)]:
        theirs = second.found.notes if second and second.found else ()
        found += [f"In the {name}: {note}" for note in theirs if note not in evidence.own.notes]
    return found
