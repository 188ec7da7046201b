"""How often ``fit.answer`` says "differs", where nothing differs and where something does.

A replication is one sample of each of six linear kinds, and two with a real difference. Every
model is sampled, and asked, with the default settings.
"""

import time
from typing import Any

import numpy as np
import pandas as pd

import bstvar
from benchmarks import replications, truths
from benchmarks.replications import QUIET
from bstvar.answers import challenge
from bstvar.answers.states import compared_states
from bstvar.support.parallel import Workers

HORIZON = 12
FIRST_SEED = 100  # earlier samples served to choose the challenge
VERDICTS = ["differs", "fragile", "no evidence", "cannot tell"]


def covered(fit: Any, second: Any, sample: truths.Sample, seed: int) -> float:
    """The share of the challenge's pointwise 90% bands that hold the true difference."""
    if second is None:
        changes = challenge.changes(fit.model)
        second = challenge.sample(fit.model, fit._draws, changes, seed, Workers(1))
    compared = compared_states(fit._draws, None, 0.75, None, fit.model.observations.explained)
    states = [state.positions for state in compared.each]
    options = {"scale": {"RATE": 0.7}, "draws": 250, "history_count": 50, "repetitions": 20}
    first, other = (
        second.girf("RATE", HORIZON, dates=sample.data.index[at], **options, random_seed=0, **QUIET)
        for at in states
    )
    lower, upper = (first.compare(other).interval()[0, 1:, :3].T).values
    true = truths.real_responses(sample, HORIZON, 0.7)[:, 1:]
    gap = (true[states[0] - 2].mean(axis=0) - true[states[1] - 2].mean(axis=0)).T
    real = np.abs(gap) > 1e-12
    return float(((lower <= gap) & (gap <= upper))[real].mean())


def replication(truth: str, weights: str, seed: int) -> dict[str, Any]:
    sample, start = truths.simulate(truth, seed), time.process_time()
    model: bstvar.STVAR = bstvar.GSTVAR(sample.data, 2, 2)
    if weights == "logistic":
        model = bstvar.STVAR(sample.data, 2, weights=bstvar.Logistic("CPI"))
    fit = model.sample(random_seed=seed, **QUIET)
    sampled = time.process_time()
    answer = fit.answer("RATE", HORIZON, **QUIET)
    row = {"truth": truth, "weights": weights, "verdict": answer.verdict, "words": str(answer)}
    row |= {"fit seconds": sampled - start, "answer seconds": time.process_time() - sampled}
    row["checks"] = fit.diagnose().table["value"].to_dict()
    if truth == "real":
        row["covered"] = covered(fit, answer.challenge, sample, seed)
    return row


def tasks(rounds: int) -> list[tuple[str, str, int]]:
    """In turns over the kinds, so that a study that is cut short is balanced."""
    found = []
    for r in range(rounds):
        found += [("real", "logistic", FIRST_SEED + 2 * r + k) for k in range(2)]
        found += [(t, w, FIRST_SEED + r) for t in truths.LINEAR for w in ("gstvar", "logistic")]
    return found


def rates(verdicts: pd.Series) -> pd.Series:
    shares = verdicts.value_counts(normalize=True).reindex(VERDICTS, fill_value=0)
    errors = np.sqrt(shares * (1 - shares) / len(verdicts))
    cells = {name: f"{shares[name]:.0%} ± {errors[name]:.0%}" for name in VERDICTS}
    return pd.Series({"samples": len(verdicts), **cells})


def show(results: pd.DataFrame) -> None:
    real = results["truth"] == "real"
    rows = {" ".join(k): rates(v) for k, v in results.groupby(["truth", "weights"])["verdict"]}
    rows["no difference, all"] = rates(results["verdict"][~real])
    print(pd.DataFrame(rows).T.to_string())
    print(results[["fit seconds", "answer seconds"]].describe().round(1).to_string())
    share = results["covered"][real]
    print(f"The challenge's bands of a real difference: {share.mean():.1%} ± {share.sem():.1%}")


if __name__ == "__main__":
    args = replications.arguments(__doc__, 20)
    show(replications.run(replication, tasks(args.replications), "verdicts", args))
