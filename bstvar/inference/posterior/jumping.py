"""Chains on a `Chart`, which advance side by side so that at Ctrl-C all have as many draws."""

from functools import partial

import numpy as np

from bstvar.inference.posterior import nuts
from bstvar.inference.posterior.chart import Chart
from bstvar.kernels.jumps import STATISTICS, advance
from bstvar.support.parallel import Workers, checkpoint

WEIGHTS = ("_first_w", "_second_w")  # statistics that only a further run needs
WEIGHTS_JUMPED = "weights_jumped"  # the share of an iteration's jumps that were accepted
_BLOCK_WORK = 30_000  # iterations times coordinates, between two looks at Ctrl-C
_WINDOW = 10  # tuning draws between two changes of the step
_LEAST_STEP, _FIRST_STEP, _LARGEST_STEP = 0.05, 0.4, 1.6  # angles of a rotation


class _Chain:
    def __init__(self, chart: Chart, point: np.ndarray, step: float, seed: list[int]) -> None:
        self._chart, self._point, self._step = chart, point.copy(), step
        self._rng = np.random.default_rng(seed)
        self.blocks: list[list[np.ndarray]] = []

    def _advance(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        checkpoint()
        chart, rng = self._chart, self._rng
        return advance(
            *(chart.program, chart.tilts, chart.rows, chart.columns, chart.laws),
            *(chart.edges, chart.chances, np.r_[self._step, chart.reach]),
            rng.standard_normal((count, len(self._point) - 2)),
            rng.random((count, 3 + 4 * chart.jumps)),
            self._point,
        )

    def tune(self, count: int, target_accept: float) -> None:
        """Robbins and Monro's steps toward the target acceptance."""
        for window in range(-(-count // _WINDOW)):
            accepted = self._advance(_WINDOW)[1][:, STATISTICS.index("acceptance_rate")].mean()
            gain = 0.7 / np.sqrt((1 - target_accept) * (window + 1))
            change = np.clip(gain * (accepted - target_accept), -1, 0.3)
            self._step = min(self._step * np.exp(change), _LARGEST_STEP)

    def draw(self, kept: np.ndarray) -> None:
        """Go on for as many iterations as ``kept`` has flags."""
        values, stats = self._advance(len(kept))
        self.blocks.append([values[kept], stats[kept], stats[:, STATISTICS.index("energy")]])


def is_at_home(pilot: nuts.Run) -> bool:
    """Whether the posterior is near enough to the chart's normal laws. If not, NUTS does better."""
    stats = pilot.stats
    is_smooth = (
        stats["diverging"].mean() < 0.05 and stats["acceptance_rate"].mean(axis=1).min() > 0.5
    )
    return bool(is_smooth and stats["step_size"].min() > _LEAST_STEP)


def whitened(chart: Chart, run: nuts.Run, draws: np.ndarray | list[int]) -> np.ndarray:
    """The points (w, z, states) of these draws of each chain."""
    w = np.stack([run.stats[name][:, draws].ravel() for name in WEIGHTS], axis=1)
    points = chart.points(w, run.theta[:, draws].reshape(len(w), -1))
    return points if run.states is None else np.c_[points, run.states[:, draws].reshape(len(w), -1)]


def _joined(chart: Chart, chains: list[_Chain], settings: nuts.Settings) -> nuts.Run:
    blocks = min(len(chain.blocks) for chain in chains)
    values, table, energy = (
        np.array([np.concatenate([block[at] for block in one.blocks[:blocks]]) for one in chains])
        for at in range(3)
    )
    stats = dict(zip(STATISTICS, np.moveaxis(table, 2, 0), strict=True))
    stats |= dict(zip(WEIGHTS, np.moveaxis(values[..., :2], 2, 0), strict=True))
    stats["lp"] = stats["lp"] + values[..., chart.tilts[:, 1]].sum(axis=2)  # the density of θ
    stats["diverging"], stats["n_steps"] = stats["diverging"] > 0, stats["n_steps"].astype(int)
    stats["tree_depth"] = np.zeros_like(stats["n_steps"])
    states = values[..., 2 + chart.size :].copy() if values.shape[2] > 2 + chart.size else None
    bfmi = nuts.energy_fraction(energy)
    return nuts.Run(chart.theta(values), stats, bfmi, states, settings.accept)


def run(
    chart: Chart, settings: nuts.Settings, seed: int, workers: Workers, after: nuts.Run | None
) -> nuts.Run:
    """New chains from around the mode, or chains that go on ``after`` those of a run."""
    rng, step = np.random.default_rng(seed), _FIRST_STEP
    if after is None:
        points = np.array([chart.start_near_mode(rng) for _ in range(settings.chains)])
    else:
        points, step = whitened(chart, after, [-1]), float(np.median(after.stats["step_size"]))
    chains = [_Chain(chart, point, step, [seed, at]) for at, point in enumerate(points)]
    kept = np.isin(np.arange(settings.length), nuts.evenly(settings.length, settings.draws))
    each = partial(workers.evenly(len(chains)).on_threads, tasks=chains)
    try:
        with workers.bar(len(chains) * (settings.tune + len(kept)), "Sampling") as bar:
            for _ in each(partial(_Chain.tune, count=settings.tune, target_accept=settings.accept)):
                bar.update(settings.tune)
            for block in np.array_split(
                kept, min(-(-kept.size * points.shape[1] // _BLOCK_WORK), kept.size)
            ):
                for _ in each(partial(_Chain.draw, kept=block)):
                    bar.update(len(block))
    except KeyboardInterrupt:
        fewest = min(sum(len(block[0]) for block in chain.blocks) for chain in chains)
        if fewest < nuts.FEWEST_DRAWS:
            raise
        raise nuts.Interrupted(_joined(chart, chains, settings)) from None
    return _joined(chart, chains, settings)
