"""Chains whose draws outlive Ctrl-C."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import xarray as xr

from bstvar.graph.chain import Chain
from bstvar.support import internals
from bstvar.support.compat import groups
from bstvar.support.parallel import checkpoint

Trace = dict[str, xr.Dataset]


class StoppableChain(Chain):
    trace: Trace | None = None
    """What the chain has drawn, once it has ended or been stopped."""

    def run(self, progress: Callable[[int], object], **options: float) -> Trace:
        with internals.needed("sample with nutpie"):
            from nutpie import sample

            quiet = {"save_warmup": False, "progress_bar": False, "blocking": False}
            sampler = sample(self._model, chains=1, cores=1, **quiet, **options)
        trace, reported = None, 0
        try:
            while trace is None:
                checkpoint()
                with suppress(TimeoutError):
                    trace = sampler.wait(timeout=0.2)
                progress(more := self._draws - reported)
                reported += more
        except BaseException:
            with suppress(Exception):  # it may have ended already, or have drawn nothing
                self.trace = groups(sampler.abort() if trace is None else trace)
            raise
        self.trace = groups(trace)
        return self.trace


def of_equal_length(chains: Sequence[StoppableChain], fewest: int) -> list[Trace]:
    """The most draws that chains of one length can hold, if that length is ``fewest`` or more."""

    def length(trace: Trace) -> int:
        return trace.get("posterior", xr.Dataset()).sizes.get("draw", 0)

    traces = [chain.trace for chain in chains if chain.trace and length(chain.trace) >= fewest]
    if not traces:
        return []
    lengths = np.array([length(trace) for trace in traces])
    best = int(max(lengths, key=lambda n: n * (lengths >= n).sum()))
    return [
        {name: trace[name].head(draw=best) for name in ("posterior", "sample_stats")}
        for trace in traces
        if length(trace) >= best
    ]
