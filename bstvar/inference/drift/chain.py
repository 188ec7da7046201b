"""A chain that takes turns: jumps of ``drift_sd``, then NUTS on all parameters and volatilities."""

from collections.abc import Iterator

import numpy as np

from bstvar.inference.drift.jumps import Jumps
from bstvar.inference.drift.space import Space
from bstvar.inference.drift.trajectory import transition
from bstvar.inference.drift.tuning import Normal, StepSize, window_ends
from bstvar.inference.posterior.nuts import Settings

JUMPED = "jumped"  # the statistic that says whether a jump was accepted before a draw


class Chain:
    """``whole`` is where it stands: θ, followed by the coordinates of the states."""

    def __init__(
        self,
        space: Space,
        jumps: Jumps,
        whole: np.ndarray,
        settings: Settings,
        rng: np.random.Generator,
    ) -> None:
        self._space, self._jumps, self.whole = space, jumps, whole
        self._settings, self._rng, self._normal = settings, rng, Normal.standard(len(whole))

    def _standardized(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._space.density(self._normal.point(position))
        return value, self._normal.slopes(gradient)

    def _advance(self, step: float) -> dict[str, float]:
        depth, rng = self._settings.max_depth, self._rng
        with np.errstate(all="ignore"):  # a divergence may overflow
            after = self._jumps(self.whole, rng)
            position = self._normal.position(self._space.point(after))
            position, stats = transition(self._standardized, position, step, depth, rng)
        stats[JUMPED] = after is not self.whole
        self.whole = self._space.whole(self._normal.point(position))
        return stats

    def __iter__(self) -> Iterator[dict[str, float]]:
        """Move on without end, and yield the statistics. After the tuning draws nothing adapts."""
        step, ends = StepSize(self._settings.accept), window_ends(self._settings.tune)
        window = []
        for count in range(1, self._settings.tune + 1):
            stats = self._advance(step.current)
            step.learn(stats["acceptance_rate"])
            point = self._space.point(self.whole)
            window.append((point, self._space.density(point)[1]))
            if count in ends:
                points, gradients = np.swapaxes(window, 0, 1)
                self._normal, window = Normal.fitted(points, gradients), []
            yield stats
        window.clear()
        while True:
            yield self._advance(step.settled)
