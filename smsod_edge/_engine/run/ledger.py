"""The candidates that are out, so that scores may come back in any order."""

import math
from bisect import bisect_left
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from ..._core.definition import Definition
from ..._support.arrays import Floats
from .loop import Engine

MAX_OUTSTANDING = 10_000
_ROUNDING = 1e-9  # of the score
_CLEAR_CHANGE = 8.0  # deviations, since both readings have their noise and its size is only estimated
_RANK = attrgetter("rank")


@dataclass(eq=False)
class Ticket:
    x: Floats
    planned: bool  # the strategy waits for it; otherwise it only competes for the best point
    stale: bool = False  # asked before the objective changed
    restored: bool = False  # out when the run was saved, so `ask` hands it out again
    score: Any = None
    constraints: Floats | None = None
    expected: float | None = None  # the value that a probe for changes had before
    fingerprint: int | None = None  # of x; this and `rank` are set once a search has needed them
    rank: float = math.inf  # rises along `Ledger.outstanding`


class Ledger:
    """The strategy hears of scores in the order that it proposed, whatever order they were told in."""

    def __init__(self, engine: Engine, definition: Definition, probe_interval: int | None) -> None:
        self._engine = engine
        self._definition = definition
        self._probe_interval = probe_interval
        # Kept from the last probe: the latest best point may already have been scored after a change.
        self.sentinel: tuple[Floats, float] | None = None
        self.outstanding: list[Ticket] = []
        self.undelivered: deque[Ticket] = deque()
        self._by_fingerprint: dict[int, list[Ticket]] = {}
        self._indexed = 0
        # The last candidate that another point was told for. That may have been earlier data after all.
        self.replaced: Floats | None = None

    @property
    def until_probe(self) -> int:
        """Candidates to issue before the next probe for changes."""
        return (-1 - self._engine.issued) % (self._probe_interval or 2**62)

    def issue(self) -> Ticket:
        if len(self.outstanding) >= MAX_OUTSTANDING:
            raise RuntimeError(f"{MAX_OUTSTANDING:,} candidates are waiting for tell(), which is the limit")
        ticket = Ticket(np.empty(len(self._definition.low)), self._engine.ready)
        if self.until_probe == 0:
            x, value = self.sentinel or self._engine.best_point()[:2]
            ticket = Ticket(x.copy(), planned=False, expected=value)
            self._engine.repeat(ticket.x)
        elif ticket.planned:
            self._engine.propose(ticket.x)
            self.undelivered.append(ticket)
        else:
            self._engine.improvise(ticket.x)
        self.outstanding.append(ticket)
        self.replaced = None
        return ticket

    def find(self, x: Any) -> Ticket | None:
        """The candidate that is at x, or with x None the only one."""
        if not self.outstanding:
            if x is None and self.replaced is None:
                raise RuntimeError(
                    "tell() needs the point that was scored: call ask() first, or tell(value, x)"
                )
            return None
        if x is None:
            if len(self.outstanding) > 1:
                count = len(self.outstanding)
                raise RuntimeError(f"{count} candidates are outstanding, so say which: tell(value, x)")
            return self.outstanding[0]
        if np.array_equal(self.outstanding[0].x, x):
            return self.outstanding[0]
        self._index()
        with suppress(TypeError, ValueError, OverflowError):  # x is not numbers
            for ticket in self._by_fingerprint.get(_fingerprint(x), ()):
                if np.array_equal(ticket.x, x):
                    return ticket
        return None

    def nearest(self, x: Floats) -> Ticket | None:
        return min(self.outstanding, key=lambda ticket: self._distance(ticket.x, x), default=None)

    def _distance(self, a: Floats, b: Floats) -> float:
        """The largest share of a variable's range."""
        free = self._definition.order
        return float((abs(a - b)[free] / (self._definition.high - self._definition.low)[free]).max(initial=0))

    def replace(self, ticket: Ticket, x: Floats, score: Any, constraints: Floats | None) -> None:
        """Settles a candidate with the score of the point that was applied in its place."""
        self._engine.displaced(self._distance(ticket.x, x))
        self.replaced, ticket.x, ticket.expected = ticket.x, x, None
        self.settle(ticket, score, constraints)

    def add(self, x: Floats, score: Any, constraints: Floats | None) -> None:
        """Takes the score of a point that no candidate stands for."""
        self.replaced = None
        self._engine.hear(x, score, constraints)

    def _index(self) -> None:
        """Takes in the tickets issued since the last search, so that scores told in order cost nothing."""
        for ticket in self.outstanding[bisect_left(self.outstanding, math.inf, key=_RANK) :]:
            ticket.fingerprint, ticket.rank = _fingerprint(ticket.x), self._indexed
            self._by_fingerprint.setdefault(ticket.fingerprint, []).append(ticket)
            self._indexed += 1

    def _remove(self, ticket: Ticket) -> None:
        if ticket.fingerprint is None:
            self.outstanding.remove(ticket)
            return
        del self.outstanding[bisect_left(self.outstanding, ticket.rank, key=_RANK)]
        alike = self._by_fingerprint[ticket.fingerprint]
        alike.remove(ticket)
        if not alike:
            del self._by_fingerprint[ticket.fingerprint]

    def settle(self, ticket: Ticket, score: Any, constraints: Floats | None) -> None:
        self._remove(ticket)
        ticket.score, ticket.constraints = score, constraints
        probed = ticket.expected is not None and not ticket.stale
        if probed and self._differs(score, ticket.expected):
            self.changed()
        self._engine.record(None if ticket.stale else ticket.x, score, constraints)
        if probed:
            self.sentinel = self._engine.best_point()[:2]
        while self.undelivered and self.undelivered[0].score is not None:
            oldest = self.undelivered.popleft()
            self._engine.deliver(oldest.x, oldest.score, oldest.constraints)

    def _differs(self, score: Any, expected: Any) -> bool:
        """By more than rounding and noise. A failed measurement is no sign of a change."""
        gap = abs(float(np.sum(score)) - expected)
        chance = _ROUNDING * float(np.sum(np.abs(score))) + _CLEAR_CHANGE * self._engine.noise(expected)
        return math.isfinite(gap) and gap > chance

    def changed(self) -> None:
        self.sentinel = self.replaced = None
        self.undelivered.clear()
        for ticket in self.outstanding:
            ticket.planned, ticket.stale = False, True
        self._engine.changed()


def _fingerprint(x: Any) -> int:
    return hash((np.asarray(x, float) + 0.0).tobytes())  # the sum turns -0.0 into 0.0, which it equals
