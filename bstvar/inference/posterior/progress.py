"""How far sampling has come: the time that it should still take, and the draws at hand."""

from dataclasses import dataclass

from bstvar.inference.posterior import nuts
from bstvar.inference.posterior.model_faults import largest_roots, meets_needless_wall
from bstvar.inference.target import Target
from bstvar.support import console

_WORTH_SAYING = 10.0  # seconds


@dataclass(eq=False)
class Progress:
    """The clock decides only what is said, never what is sampled."""

    shown: bool = False
    pace: float = 0.0
    """The latest run's seconds for one iteration of all its chains."""
    longest: nuts.Run | None = None
    """Of the runs on the whole posterior, finished or not."""

    def keep(self, run: nuts.Run) -> None:
        if self.longest is None or run.stats["lp"].size >= self.longest.stats["lp"].size:
            self.longest = run

    def _is_long(self, iterations: float) -> bool:
        return self.shown and self.pace * iterations >= _WORTH_SAYING

    def announce(self, what: str, iterations: float) -> None:
        """Say how long so many iterations of each chain should take, if that is long."""
        if self._is_long(iterations):
            console.say(
                f"{what} should take about {console.duration(self.pace * iterations)}. "
                "Ctrl-C keeps the draws so far."
            )

    def before_retry(self, now: nuts.Settings, before: nuts.Settings, extends: bool) -> None:
        """Say why there is another run, and how long it should take."""
        if extends:
            times = f"{now.thin / before.thin:.2g} times their length"
            what = f"The chains have not converged yet. Going on to {times}"
            self.announce(what, now.length - before.length + now.tune / 3)
        else:
            what = f"The chains diverged. A new run with target_accept={now.accept:.3g}"
            self.announce(what, 2 * (now.length + now.tune / 3))  # smaller steps take twice as long

    def after_pilot(self, target: Target, pilot: nuts.Run, iterations: float, walled: bool) -> None:
        """Announce the main run, and name a cure now if the wait may well be in vain."""
        self.announce("The pilot run is done. Sampling", iterations)
        if walled and self._is_long(iterations) and pilot.stats["diverging"].any():
            theta = pilot.theta.reshape(-1, pilot.theta.shape[2])
            roots = largest_roots(map(target.draw, theta[:: len(theta) // 100 + 1]))
            if meets_needless_wall(target.model, roots):
                console.say(
                    "The pilot diverged near the edge of the stable region, so this run may fail. "
                    "To remove that edge, build the model with allow_unstable=True."
                )
