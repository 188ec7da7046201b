"""How often ``bstvar.study`` is right, where nothing differs and where something does.

Without a difference it chooses among three states. With one, the state and GDP are named. A second
model has no part in the verdict here, so none is sampled.
"""

from typing import Any

import bstvar
from benchmarks import replications, truths
from benchmarks.replications import QUIET

FIRST_SEED = 5000


def replication(real: bool, volatility: str, seed: int) -> dict[str, Any]:
    data = truths.sample(seed, volatility, real)
    question: dict[str, Any] = {"state": "CPI", "responses": "GDP"} if real else {"state": [*data]}
    done = bstvar.study(data, "RATE", **question, challenge=False, random_seed=seed, **QUIET)
    likeliest = done.states.idxmax()
    return {"real": real, "volatility": volatility, "verdict": done.verdict, "state": likeliest}


def tasks(rounds: int) -> list[tuple[bool, str, int]]:
    kinds = [(real, kind) for real in (False, True) for kind in truths.VOLATILITIES]
    return [(*kind, FIRST_SEED + at) for at, kind in enumerate(kinds * rounds)]


if __name__ == "__main__":
    args = replications.arguments(__doc__, 10)
    results = replications.run(replication, tasks(args.replications), "study_rates", args)
    for column in ("verdict", "state"):
        print(results.groupby("real")[column].value_counts().unstack(fill_value=0))
