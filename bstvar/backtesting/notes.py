"""What the reader of a backtest must be told."""

import re
from collections.abc import Iterator, Mapping, Sequence

from bstvar.backtesting.refits import Outcome
from bstvar.model.specification import Specification

_MOST_KINDS = 4


def _by_kind(messages: Sequence[Sequence[str]]) -> str:
    """Each refit's messages, with one told for all whose first sentences are alike."""
    kinds: dict[str, dict[int, str]] = {}
    for refit, own in enumerate(messages):
        for message in own:
            kind = re.sub(r"[-\d.,]+(e[-+]\d+)?", "", message.partition(". ")[0])
            kinds.setdefault(kind, {})[refit] = message
    ranked = sorted(kinds.values(), key=len, reverse=True)
    told = [f"{len(alike)} like this: {alike[min(alike)]}" for alike in ranked[:_MOST_KINDS]]
    return " ".join(told + ["The result's table refits has more."] * (len(ranked) > _MOST_KINDS))


def troubles(name: str, outcomes: Sequence[Outcome]) -> Iterator[str]:
    """A model's failures and its warnings, each summed up once."""
    if failed := [one for one in outcomes if one.failure]:
        held = sum(one.predictions is not None for one in failed)
        text = f"{len(failed)} of {len(outcomes)} refits of {name!r} failed."
        if held:
            text += f" For {held}, the last sound refit went on forecasting."
        if held < len(failed):
            text += (
                f" For {len(failed) - held} there are no forecasts, so no model is scored there."
            )
        yield f"{text} {_by_kind([[one.failure] for one in failed])}"
    if warned := [one.warnings for one in outcomes if one.warnings]:
        yield f"{len(warned)} of {len(outcomes)} refits of {name!r} warned. {_by_kind(warned)}"


def conventions(models: Mapping[str, Specification], outcomes: Sequence[Outcome]) -> Iterator[str]:
    """How the outside series were treated."""
    for name, model in models.items():
        if model.signal.series or model.regressors.outside_names:
            yield (
                f"The outside series of {name!r} are not known in advance: over each forecast they "
                "stay at their last value before it."
            )
        own = [one.dropped for one in outcomes if one.name == name and one.dropped]
        if dropped := dict.fromkeys(regressor for names in own for regressor in names):
            yield (
                f"{len(own)} refit(s) of {name!r} left out a regressor that had been constant "
                f"until then: {', '.join(map(repr, dropped))}."
            )
