"""How often ``fit.answer`` is right, where nothing differs and where something does.

A replication is one sample of each kind of volatility without a difference, one of each with it,
and two with each kink. The model has logistic weights, Student errors and the tuned prior. Every
third replication also has a GSTVAR with its defaults, on each kind without a difference.
"""

from typing import Any

import pandas as pd

import bstvar
from benchmarks import replications, truths
from benchmarks.replications import QUIET

HORIZON, BY = 12, 0.5
FIRST_SEED = 1000
KINKS = {"kink": 0.5, "steep kink": 1.0}


def _posterior(data: pd.DataFrame, lags: int, state: str, seed: int) -> Any:
    options: dict[str, Any] = {"errors": "student", "prior": bstvar.TunedMinnesota()}
    model = bstvar.STVAR(data, lags, weights=bstvar.Logistic(state), allow_unstable=True, **options)
    return model.sample(random_seed=seed, **QUIET)


def replication(truth: str, volatility: str, seed: int) -> dict[str, Any]:
    """A challenge has nothing to add to this model, so only the sizes need a second one."""
    row: dict[str, Any] = {"truth": truth, "volatility": volatility}
    if truth in KINKS:
        fit = _posterior(truths.kinked(seed, KINKS[truth]), 1, "e", seed)
        answer = fit.answer("e", 4, between="signs", challenge=False, **QUIET)
        return row | {"signs": answer.verdict}
    if truth == "none, GSTVAR":
        fit = bstvar.GSTVAR(truths.sample(seed, volatility), 2).sample(random_seed=seed, **QUIET)
        return row | {"regimes": fit.answer("RATE", HORIZON, **QUIET).verdict}
    data = truths.sample(seed, volatility, truth == "real")
    fit, asked = _posterior(data, 2, "CPI", seed), {"scale": {"RATE": BY}, **QUIET}
    answer = fit.answer("RATE", HORIZON, responses="GDP", challenge=truth == "real", **asked)
    row["GDP"] = answer.verdict
    if truth == "none":
        for between in ("regimes", "signs"):
            row[between] = fit.answer(
                "RATE", HORIZON, between=between, challenge=False, **asked
            ).verdict
    elif answer.verdict != "cannot tell":
        states, sizes = answer._evidence.states, answer.table.loc["GDP"]
        first, second = (truths.real_effect(data, s.positions, BY, HORIZON)[0] for s in states)
        row["holds"] = sizes["lower"] <= first - second <= sizes["upper"]
        pooled = "pooled " * ("pooled" in sizes)
        row["pooled holds"] = sizes[f"{pooled}lower"] <= first - second <= sizes[f"{pooled}upper"]
        row |= {"true": first - second, "table": sizes.to_dict()}
    return row


def tasks(rounds: int) -> list[tuple[str, str, int]]:
    """In turns over the kinds, so that a study that is cut short is balanced. No seed repeats."""
    kinds = [(truth, kind) for truth in ("real", "none") for kind in truths.VOLATILITIES]
    kinds += [("kink", "constant")] * 2
    more = [("steep kink", "constant")] * 2 * rounds
    more += [("none, GSTVAR", kind) for kind in truths.VOLATILITIES] * -(-rounds // 3)
    return [(*kind, FIRST_SEED + at) for at, kind in enumerate(kinds * rounds + more)]


def show(results: pd.DataFrame) -> None:
    kinds = ("none", "real", *KINKS, "none, GSTVAR")
    none, real, kink, steep, gstvar = (results[results["truth"] == truth] for truth in kinds)
    events = {
        "nothing differs: 'differs', all variables": none["regimes"] == "differs",
        "nothing differs: 'differs', GDP named": none["GDP"] == "differs",
        "nothing differs: 'differs', between signs": none["signs"] == "differs",
        "nothing differs: 'cannot tell'": none["regimes"] == "cannot tell",
        "real: 'differs', GDP named": real["GDP"] == "differs",
        "real: 'cannot tell'": real["GDP"] == "cannot tell",
        "real: the stated band holds it": real["holds"].dropna(),
        "real: the pooled band holds it": real["pooled holds"].dropna(),
        "kink: 'differs', between signs": kink["signs"] == "differs",
        "steep kink: the same": steep["signs"] == "differs",
        "nothing differs, GSTVAR: 'differs'": gstvar["regimes"] == "differs",
        "nothing differs, GSTVAR: 'cannot tell'": gstvar["regimes"] == "cannot tell",
    }
    for name, happened in events.items():
        share = happened.astype(float)
        each = share.groupby(results["volatility"]).mean().round(2).to_dict()
        print(f"{name:45} {share.mean():4.0%} ± {share.sem():.0%} of {len(share)}  {each}")


if __name__ == "__main__":
    args = replications.arguments(__doc__, 10)
    show(replications.run(replication, tasks(args.replications), "verdicts", args))
