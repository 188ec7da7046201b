"""Chains that advance side by side, so that at Ctrl-C all have about as many draws."""

import time
from functools import partial

import numpy as np

from bstvar.inference.drift.chain import Chain
from bstvar.inference.drift.jumps import Jumps
from bstvar.inference.drift.space import Space
from bstvar.inference.latent import LatentTarget
from bstvar.inference.posterior import nuts
from bstvar.inference.posterior.progress import Progress
from bstvar.inference.target import Target
from bstvar.support.parallel import Workers, checkpoint

_BLOCK, _TIMED_BLOCK = 40, 1  # iterations between two meetings; the first block is slower


def drifting_chains(
    progress: Progress,
    target: Target,
    origin: np.ndarray,
    axes: np.ndarray,
    start: nuts.Start,
    settings: nuts.Settings,
    seed: int,
    workers: Workers,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The draws of z and the states, and the statistics, as `nuts.run` takes them."""
    assert isinstance(target, LatentTarget)
    space, jumps = Space(target, origin, axes), Jumps(target, origin, axes)
    size, chains = len(origin), []
    for number in range(settings.chains):
        whole = start(number, seed + number)
        whole[:size] = origin + axes @ whole[:size]
        rng = np.random.default_rng([seed, number, 1])
        chains.append(Chain(space, jumps, whole, settings, rng))
    moves, total = list(map(iter, chains)), settings.tune + settings.length
    draws = np.empty((len(chains), total - settings.tune, size + target.density.state_count))
    stats: list[list[dict[str, float]]] = [[] for _ in chains]

    def advance(iterations: range, number: int) -> None:
        for iteration in iterations:
            checkpoint()
            found = next(moves[number])
            if iteration >= settings.tune:
                draws[number, iteration - settings.tune] = chains[number].whole
                stats[number].append(found)

    def gathered(length: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        z = draws[:, :length]
        z[..., :size] = (z[..., :size] - origin) @ np.linalg.inv(axes).T
        return z, {
            k: np.array([[s[k] for s in own[:length]] for own in stats]) for k in stats[0][0]
        }

    try:
        with workers.bar(len(chains) * total, "Sampling") as bar:
            for block, first in enumerate(range(0, total, _BLOCK)):
                iterations, began = range(first, min(first + _BLOCK, total)), time.perf_counter()
                task = partial(advance, iterations)
                for _ in workers.evenly(len(chains)).on_threads(task, range(len(chains))):
                    bar.update(len(iterations))
                if block == _TIMED_BLOCK and not progress.pace:
                    progress.pace = (time.perf_counter() - began) / len(iterations)
                    bar.clear()
                    progress.announce("Sampling", total - iterations.stop)
    except KeyboardInterrupt:
        if (length := min(map(len, stats))) < nuts.FEWEST_DRAWS * settings.thin:
            raise
        raise nuts.Stopped(*gathered(length)) from None
    return gathered(draws.shape[1])
