"""Plans every zone by annealing it, round after round, in the time that the other zones leave free.

The timetable never holds more than the pump can give, so every plan on the way can be carried out. Each
round is cooler than the last. Where zones compete, a surcharge on crowded days moves those that can move.
If the result passes the allocation, a second stage runs the same rounds with a share for each zone.
"""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import minimize
from .._job import Job
from .._threads import cores, on_threads
from ._demand import WILTING_MM, Demand, Runs, Stress, Supply
from ._farm import Floats
from ._objective import ZoneProblem
from ._pace import COLD_ROUNDS, ROUNDS, Pace
from ._rationing import Rationing
from ._search_state import WORST, Plans, Position, from_fields, to_fields
from ._timetable import Openings

EVALS_PER_DAY = 1_000  # for each zone, unless max_evals says otherwise
LEAST_EVALS = 1_000_000
HOTTEST, COLDEST = 0.12, 0.004  # as shares of a zone's usual watering
_THRESHOLDS = np.arange(10) / 10  # of the rules that give first guesses
_PENALTY = 4.0  # mm of water for a mm of transpiration, a little above what it costs
_CROWDING_STEP, _CROWDING_GROWTH, _CROWDING_DECAY = 0.06, 1.2, 0.8
_LEEWAY = 0.5  # of the mean shortfall, and more while many zones cannot keep within it
_RIVALS = 4  # zones on one pump that are annealed side by side, whatever the number of workers
_SHORTAGE = 0.001  # of leeway, for each round that is left
_WATCHED_EVALS = 100_000  # a longer call of the engine checks whether it should stop


@dataclass
class _Improved:
    steps: Floats
    runs: Runs
    cost: float
    stress: Stress
    blocked: NDArray[np.bool_]
    evals: int


class Search:
    def __init__(
        self, demands: list[Demand], supply: Supply, job: Job, earlier_mm: Floats | None = None
    ) -> None:
        self.demands, self.supply, self.job, self.earlier_mm = demands, supply, job, earlier_mm
        zones, days = len(demands), len(supply.dates)
        self.seed = job.optimizer.get("seed", 0)
        self.method = job.optimizer.get("method", "auto").replace("auto", "anneal")
        self.engine_bytes = 0
        self._finishing = False
        self.timetable = supply.timetable()
        self.current, self.best = (Plans.empty(zones, days, supply.farm.slots_per_day) for _ in range(2))
        penalty = np.array([_PENALTY / demand.zone.efficiency for demand in demands])
        self.at = Position(penalty, np.zeros(days), np.zeros(days, bool), np.zeros(zones), np.zeros(zones))
        self._m3_per_step = np.array([demand.step_mm * demand.zone.m3_per_mm for demand in demands])
        self._order = sorted(range(zones), key=lambda zone: -demands[zone].flow)  # large flows pack first

        allocation = supply.farm.allocation_m3
        used = sum(demand.season.applied.sum() * demand.zone.m3_per_mm for demand in demands)
        self._rationing = None if allocation is None else Rationing(demands, max(allocation - used, 0.0))
        self._rounding_m3 = np.array([0.001 * days * demand.zone.m3_per_mm for demand in demands])

    @property
    def workspace_bytes(self) -> int:
        """The arrays that last for the whole search, and those of the zones being worked on."""
        arrays = [*vars(self.current).values(), *vars(self.best).values()]
        arrays += [self.timetable.flow, self.timetable.valves]
        for demand in self.demands:
            season = demand.season
            arrays += [season.days, season.root_m, season.applied, season.measured, demand.most]
        widest = max(int(demand.most.max()) * demand.timed for demand in self.demands)
        working = self._workers * (len(self.supply.dates) * (4 * widest + 400) + self.engine_bytes)
        return int(sum(array.nbytes for array in arrays) + working)

    @property
    def _workers(self) -> int:
        wanted = self.job.optimizer.get("workers", min(cores(), 4))
        return int(min(wanted, len(self.demands), _RIVALS if self.supply.shared else wanted))

    def fields(self) -> dict[str, Any]:
        return to_fields(current=self.current, best=self.best, at=self.at)

    def resume(self, fields: dict[str, Any]) -> None:
        from_fields(fields, self.job.checkpoint_path or "", current=self.current, best=self.best, at=self.at)
        self._rebook()

    def run(self, started: float) -> Plans:
        """`started` is when the time limit began, by time.monotonic."""
        zones, days = self.current.steps.shape
        evals = max(EVALS_PER_DAY * days * zones, LEAST_EVALS)
        self.pace = Pace(
            zones, self.job.optimizer.get("max_evals", evals), self.job.optimizer.get("max_time"), started
        )
        while self.at.round <= ROUNDS and (self.at.round == 0 or not self._interrupted()):
            self._advance()
        self.job.checkpoint(self.fields, force=True)
        if self.at.round <= ROUNDS:
            self._finish_early()
        return self.best

    def _finish_early(self) -> None:
        """A brief last round brings the hot plans onto their limits. None of this is in the checkpoint."""
        at = self.at
        self.pace.hurried = self._finishing = True
        while at.round <= ROUNDS:
            if at.round:  # a stage's first guesses are never skipped
                at.round, at.done, at.leeway, at.evals = ROUNDS, 0, 0.0, self.pace.brief_evals(at.spent)
                at.crowding[:] = 0
            self._advance()
            while at.done:
                self._advance()

    def _interrupted(self) -> bool:
        return self.job.stopping or self.pace.late

    def _advance(self) -> None:
        """Improves the next few zones. Odd rounds run backwards, and so push runs to the end of their
        gaps; the free time then travels along with the zone that is being worked on.
        """
        at, began = self.at, time.monotonic()
        order = self._order[::-1] if at.round % 2 else self._order
        batch = order[at.done : at.done + self._batch_size()]
        results = [each for each in on_threads(self._improve, batch, self._workers) if each is not None]
        if len(results) < len(batch):
            return
        for place, (zone, improved) in enumerate(zip(batch, results, strict=True)):
            self._adopt(zone, self._refit(zone, improved) if place and self.supply.shared else improved)
        if at.round:
            self.pace.record(len(batch) * at.evals, time.monotonic() - began)
        else:  # finishing, checking and reporting a zone take about this much longer than guessing
            self.pace.deadline -= 4 * (time.monotonic() - began)
        if at.done == len(order):
            self._close_round()
        volume = float(self._volumes(self.current).sum())
        self.job.progress(self.pace.fraction(at.spent), f"{volume:,.{0 if volume >= 100 else 1}f} m³")
        if not self._finishing:
            self.job.checkpoint(self.fields)

    def _batch_size(self) -> int:
        """Rivals may reach for the same free time, and the loser is trimmed. That would leave a shortage
        unevenly shared, so they take turns while there is one, and in the last round.
        """
        if not self.supply.shared:
            return 1 if self._workers == 1 else 4 * self._workers
        at = self.at
        return _RIVALS if at.round and at.leeway < _SHORTAGE * (ROUNDS - at.round) else 1

    def _openings(self, zone: int) -> Openings | None:
        return self.demands[zone].openings(
            self.timetable, self.current.runs[zone], late=self.at.round % 2 == 1
        )

    def _problem(self, zone: int, openings: Openings | None) -> tuple[ZoneProblem, NDArray[np.int32]]:
        problem, most = self.demands[zone].problem(openings, self.at.crowding, self._total(zone))
        self._weigh(problem, zone)
        return problem, most

    def _total(self, zone: int) -> float:
        """The steps that the zone's share of the allocation allows."""
        if not self.at.rationed:
            return math.inf
        return float(max(self.at.share_m3[zone] - self._rounding_m3[zone], 0) // self._m3_per_step[zone])

    def _improve(self, zone: int) -> _Improved | None:
        """None if the search was told to stop in the middle. It changes nothing that lasts."""
        demand, at, openings, total = self.demands[zone], self.at, self._openings(zone), self._total(zone)
        problem, most = self._problem(zone, openings)

        def fitted(steps: NDArray[Any]) -> Floats:
            return problem.repair(steps * min(1.0, total / max(float(steps.sum()), 1.0)))

        plan: Floats | None
        start = fitted(self.current.steps[zone])
        if at.round == 0:
            guesses = [demand.threshold_rule(level, most)[0] for level in _THRESHOLDS]
            guesses += [] if self.earlier_mm is None or at.rationed else [self.earlier_mm[zone]]
            plans = [start, *(fitted(guess / demand.step_mm) for guess in guesses)]
            plan, evals = plans[int(np.argmin([problem.assess(each)[0] for each in plans]))], len(plans)
        else:
            plan, evals = self._anneal(problem, zone, start, most)
        if plan is None:
            return None

        stress = Stress(*problem.assess(plan)[1:])
        held = self.current.runs[zone]
        runs, price = (held, plan.sum()) if openings is None else openings.runs(plan.astype(np.int32))
        blocked = (most < demand.most) & (most - plan < demand.least)
        return _Improved(plan, runs, price * self._m3_per_step[zone], stress, blocked, evals + 1)

    def _refit(self, zone: int, improved: _Improved) -> _Improved:
        """Places the plan again, and trims it where a zone before it in the batch has taken its time."""
        openings = self._openings(zone)
        assert openings is not None
        runs, price = openings.runs(improved.steps.astype(np.int32))
        if runs[..., 1].sum() != improved.steps.sum():
            problem = self._problem(zone, openings)[0]
            improved.steps = problem.repair(improved.steps)
            improved.stress, improved.evals = Stress(*problem.assess(improved.steps)[1:]), improved.evals + 1
            runs, price = openings.runs(improved.steps.astype(np.int32))
        improved.runs, improved.cost = runs, price * self._m3_per_step[zone]
        return improved

    def _weigh(self, problem: ZoneProblem, zone: int) -> None:
        demand, at = self.demands[zone], self.at
        strictness = 1000.0 if at.round in (0, ROUNDS) else 3.0 ** max(at.round - ROUNDS + COLD_ROUNDS, 0)
        problem.allowed_deficit = demand.aim.deficit + at.leeway * demand.potential
        problem.allowed_depletion = demand.aim.depletion
        problem.deficit_weight = problem.depletion_weight = at.penalty[zone] * strictness
        problem.allowed_wilting = demand.aim.wilting
        problem.wilting_weight = 0.0 if at.rationed else WILTING_MM * problem.deficit_weight
        if at.rationed:  # the share limits the water, and its price only picks the hours
            problem.cost_weight = 0.1 / float(self.supply.prices.max())
            problem.deficit_weight = 1 / demand.zone.efficiency
            problem.strain_weight = 0.5 / demand.zone.efficiency  # mild stress for long, not a dead crop

    def _temperature(self, zone: int, after_round: int) -> float:
        usual_mm = self.demands[zone].usual * self.demands[zone].step_mm
        return float(min(usual_mm, 40.0) * HOTTEST * (COLDEST / HOTTEST) ** (after_round / ROUNDS))

    def _anneal(
        self, problem: ZoneProblem, zone: int, plan: Floats, most: NDArray[np.int32]
    ) -> tuple[Floats | None, int]:
        at, given = self.at, self.job.optimizer
        if at.evals < 2 or not most.any():
            return plan, 0
        annealing = self.method == "anneal"
        options = dict(given.get("options", {}))
        if annealing:
            cooling = self._temperature(zone, at.round - 1), self._temperature(zone, at.round)
            options = {"move": problem.move, "temperature": cooling} | options
        problem.assess(plan)
        result = minimize(
            problem.objective if annealing else problem.repairing_objective,
            np.column_stack([0 * most if annealing else -most, most]),  # below zero also means no watering
            x0=plan,
            method=self.method,
            max_evals=at.evals,
            memory=given.get("memory", "64MB"),
            seed=(self.seed * 1_000_003 + zone * 101 + at.round + 50 * at.rationed) % 2**63,
            callback=(lambda _: self._interrupted()) if at.evals > _WATCHED_EVALS else None,
            options=options,
        )
        self.engine_bytes = result.workspace_bytes
        if result.nfev < at.evals and at.evals > _WATCHED_EVALS and self.job.stopping:
            return None, 0
        # While it is hot, the next round carries on from where the annealer stands, not from its best.
        hot = annealing and at.round <= ROUNDS - COLD_ROUNDS
        return problem.current.copy() if hot else problem.repair(result.x), result.nfev + 1

    def _adopt(self, zone: int, improved: _Improved) -> None:
        demand, at, plans = self.demands[zone], self.at, self.current
        self.timetable.book(plans.runs[zone], demand.flow, -1)
        self.timetable.book(improved.runs, demand.flow, +1)
        plans.steps[zone], plans.runs[zone] = improved.steps, improved.runs
        plans.cost[zone], plans.deficit[zone] = improved.cost, improved.stress.deficit
        stress = Stress(0.0, improved.stress.depletion, 0.0) if at.rationed else improved.stress
        plans.shortfall[zone] = demand.missing(stress) / demand.potential
        at.spent += improved.evals
        at.done += 1
        missing = demand.missing(stress, at.leeway)
        if missing * at.penalty[zone] > 4 * self._temperature(zone, at.round):  # more than heat explains
            at.blocked |= improved.blocked
            at.penalty[zone] *= 1.5 if at.round else 1.0

    def _close_round(self) -> None:
        at = self.at
        self._keep_if_better()
        if self.supply.shared and not at.rationed:
            self._price_crowding()
        at.done = 0
        at.blocked[:] = False
        if at.round == ROUNDS:
            at.round += 1
            if self._over_allocation():
                self._begin_rationing()
            return
        share = 0.5 if self._over_allocation() else 1.0
        after = at.round if self.method == "anneal" else max(at.round, ROUNDS - COLD_ROUNDS)
        at.round, at.evals = self.pace.next_round(after, at.spent, share)
        if at.rationed and at.round <= ROUNDS - COLD_ROUNDS:
            at.share_m3 = (at.share_m3 + self._shares()) / 2

    def _price_crowding(self) -> None:
        at = self.at
        at.crowding[:] = np.where(
            at.blocked, _CROWDING_GROWTH * at.crowding + _CROWDING_STEP, _CROWDING_DECAY * at.crowding
        )
        shortfall = self.current.shortfall
        starved = float(np.mean(shortfall > 1.1 * at.leeway + 0.001)) if at.blocked.any() else 0.0
        at.leeway = float(shortfall.mean()) * min(_LEEWAY + 2 * starved, 0.95)
        if at.round == ROUNDS - 1:
            at.crowding[:], at.leeway = 0.0, 0.0

    def _keep_if_better(self) -> None:
        current, best = self.current, self.best
        if not (self.supply.shared or self.at.rationed):
            level = current.shortfall == best.shortfall
            best.copy_from(
                current, np.where(level, current.cost <= best.cost, current.shortfall < best.shortfall)
            )
        elif self._rank(current) <= self._rank(best):
            best.copy_from(current)

    def _rank(self, plans: Plans) -> tuple[float, ...]:
        harm = self._rationing.harm(plans.deficit) if self._rationing and self.at.rationed else 0.0
        return float(np.sum(plans.shortfall**2)), harm, float(plans.cost.sum())

    def _volumes(self, plans: Plans) -> Floats:
        return np.asarray(plans.steps.sum(axis=1) * self._m3_per_step)

    def _over_allocation(self) -> bool:
        if self._rationing is None or self.at.rationed:
            return False
        volumes = self._volumes(self.best)
        return bool(np.sum(volumes + self._rounding_m3 * (volumes > 0)) > self._rationing.allocation_m3)

    def _begin_rationing(self) -> None:
        at = self.at
        self.current.copy_from(self.best)
        self.best.shortfall[:] = WORST
        self._rebook()
        at.rationed, at.round, at.done, at.leeway = True, 0, 0, 0.0
        at.crowding[:] = 0
        at.wanted_m3 = 1.02 * self._volumes(self.current) + self._rounding_m3
        at.share_m3 = self._shares()

    def _shares(self) -> Floats:
        assert self._rationing is not None
        return self._rationing.shares(self._volumes(self.current), self.current.deficit, self.at.wanted_m3)

    def _rebook(self) -> None:
        self.timetable.flow[:] = 0
        self.timetable.valves[:] = 0
        for demand, runs in zip(self.demands, self.current.runs, strict=True):
            self.timetable.book(runs, demand.flow, +1)
