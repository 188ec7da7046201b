"""How far sampling has come: the time that it should still take, and the draws at hand."""

from dataclasses import dataclass

from bstvar.inference.posterior import nuts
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

    def announce(self, what: str, iterations: float) -> None:
        """Say how long so many iterations of each chain should take, if that is long."""
        if self.shown and (seconds := self.pace * iterations) >= _WORTH_SAYING:
            console.say(
                f"{what} should take about {console.duration(seconds)}. "
                "Ctrl-C keeps the draws so far."
            )
