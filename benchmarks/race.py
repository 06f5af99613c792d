"""Our time against that of every peer, each checked by one judge."""

import importlib.util
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from .common import QUICK, limited, timed

# A short job is repeated. Unless it is long, a peer gets the better of one BLAS thread and all.
_SHORT, _LONG = 1.0, 20.0
_SHORT_ROUNDS = 1 if QUICK else 5


@dataclass
class Peer:
    run: Callable
    needs: str | None = None  # a module, imported before the clock starts

    def ready(self):
        if self.needs is None:
            return True
        if importlib.util.find_spec(self.needs.partition(".")[0]) is None:
            return False
        importlib.import_module(self.needs)
        return True


@dataclass
class Race:
    ours: float
    limit: float
    peers: dict = field(default_factory=dict)  # name -> (seconds, verdict)

    @property
    def best(self):
        """The fastest peer that was right, and its seconds; the limit if there is none."""
        right = {name: t for name, (t, verdict) in self.peers.items() if verdict == "right"}
        return min(right.items(), key=lambda item: item[1], default=("none", self.limit))

    @property
    def speedup(self):
        return self.best[1] / self.ours


def our_time(function):
    """Return the median time of a few calls, after one that loads the kernels, and a result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        first, result = timed(function)
        rounds = _SHORT_ROUNDS if first < _SHORT else 3 if first < 10 * _SHORT else 1
        return float(np.median([timed(function)[0] for _ in range(rounds)])), result


def _serial(function):
    with threadpool_limits(1):
        return function()


def _repeated(function):
    medians = []
    for threads in (1, None):
        with threadpool_limits(threads):
            medians.append(np.median([timed(function)[0] for _ in range(_SHORT_ROUNDS)]))
    return min(medians)


def against(ours, peers, problem, judge, *, limit, only=None):
    """Run each peer, or `only` some in that order, in a process of its own.

    A peer is stopped after `limit` seconds (None: our time), or once it has clearly lost to one
    that was right.
    """
    result = Race(ours, limit or ours)
    for name in only or peers:
        if name not in peers or not peers[name].ready():
            continue
        run, best = partial(peers[name].run, problem), result.best[1]
        allowed = best + min(best, _SHORT) + 0.05
        seconds, verdict = limited(run, allowed, judge)
        if verdict == "right" and seconds < _SHORT:
            # A randomised peer can fail to converge in a repeat; its first time stands then.
            elapsed, median = limited(partial(_repeated, run), 20 * seconds + 2)
            seconds = median if np.isfinite(elapsed) else seconds
        elif min(seconds, allowed) < _LONG:
            serial = limited(partial(_serial, run), min(seconds, allowed), judge)
            seconds, verdict = serial if serial[1] == "right" else (seconds, verdict)
        result.peers[name] = seconds, verdict
    if any(verdict == "BETTER THAN OURS" for _, verdict in result.peers.values()):
        raise AssertionError(f"a peer found a value that we missed: {result}")
    return result
