"""One run of one solver on one of live.py's problems. Arguments are plain, so that runs can be cached."""

import contextlib
import warnings
import zlib

import numpy as np
from _live_peers import PEERS, Spent
from _live_problems import case
from _plants import PLANTS, Drift

OURS = "smsod-edge"
DEAREST = 10  # times the start's cost, at which a trial on a plant is capped
FAILED = 1e10  # what a peer is told of a trial with no value, since none of them takes NaN


class Meter:
    """Counts a peer's calls, and notes its answers as each budget ends. No peer plans by its budget."""

    def __init__(self, read, x0, budgets):
        self.read, self.budgets, self.calls, self.answers = read, budgets, 0, []
        self.lowest, self.least, self.favourite = x0, np.inf, None

    def __call__(self, x):
        if self.calls in self.budgets[len(self.answers) :]:
            self.note()
        if self.calls == self.budgets[-1]:
            raise Spent
        self.calls += 1
        value = self.read(x := np.array(x, float))
        if value < self.least:
            self.lowest, self.least = x, value
        return min(value, 1e150) if np.isfinite(value) else max(FAILED, 10 * self.least)

    def note(self):
        self.answers.append([self.lowest, self.lowest if self.favourite is None else self.favourite])


def answers(solver, read, bounds, x0, step, budgets, seed):
    """For each budget, the point of the lowest reading and the solver's favourite."""
    from smsod_edge import minimize

    if solver == OURS:
        return [
            [minimize(read, bounds, x0, max_evals=most, memory="8MB", seed=seed).x] * 2 for most in budgets
        ]
    meter = Meter(read, x0, budgets)
    with contextlib.suppress(Spent, np.linalg.LinAlgError), warnings.catch_warnings(action="ignore"):
        PEERS[solver](meter, bounds, x0, step, budgets[-1] + 1, seed)
    while len(meter.answers) < len(budgets):
        meter.note()
    return meter.answers


def spoiled(true, kind, size, gap, random):
    return {
        "multiplicative": lambda x: true(x) * (1 + size * random.normal()),
        "additive": lambda x: true(x) + size * gap * random.normal(),
        "absolute": lambda x: true(x) + size * random.normal(),
        "digits": lambda x: float(f"{true(x):.{size}g}"),
        "power": lambda x: true(x) ** size,
    }[kind]


def errors(solver, name, kind, size, seed, *evals_per_variable):
    """The start's error, and for each budget the true errors at the solver's two answers."""
    problem = case(name)
    gap = problem.true(problem.x0) - problem.best
    seed += zlib.crc32(name.encode()) % 10**6
    read = spoiled(problem.true, kind, size, gap, np.random.default_rng(seed))
    budgets = [each * len(problem.x0) for each in evals_per_variable]
    found = answers(solver, read, problem.bounds, problem.x0, problem.step, budgets, seed)
    return gap, [[float(problem.true(x) - problem.best) for x in pair] for pair in found]


def tuning(solver, name, trials, step, seed):
    """The answer's true cost over the best, the unstable trials, and their mean cost over the start's."""
    plant, random, tried = PLANTS[name], np.random.default_rng(seed), []
    staying = plant.true(plant.x0)

    def read(gains):
        tried.append((plant.unstable(gains), plant.measure(gains, random)))
        # The peers take no NaN, and their models suffer from huge costs, so theirs are capped.
        return tried[-1][1] if solver == OURS else np.fmin(tried[-1][1], DEAREST * staying)

    step = step * np.ptp(plant.bounds, axis=1)
    answer = answers(solver, read, plant.bounds, plant.x0, step, [trials], seed)[0][1]
    unstable, costs = np.transpose(tried)
    return plant.true(answer) / plant.best, unstable.sum(), np.fmin(costs / staying, DEAREST).mean()


def following(solver, seed, gain=None, spread=None):
    """The mean excess of the trials and of the answer held, over the second half of 10,000 trials."""
    from smsod_edge import Optimizer

    plant, random, seen = Drift(seed=seed), np.random.default_rng(seed), []
    held = plant.centre(0)
    optimizer = Optimizer([(0, 1)] * len(held), held, drifting=True, seed=seed)

    def read(x):
        seen.append((plant.excess(x, len(seen)), plant.excess(held, len(seen))))
        return 1 + seen[-1][0] + 0.02 * random.normal()

    while len(seen) < 10_000:
        if solver == OURS:
            optimizer.tell(read(optimizer.ask()))
            held = optimizer.result.x
        else:  # Spall's SPSA, with constant gains
            move = spread * random.choice([-1, 1], len(held))
            slope = (read(np.clip(held + move, 0, 1)) - read(np.clip(held - move, 0, 1))) / (2 * move)
            held = np.clip(held - gain * slope, 0, 1)
    return np.mean(seen[5000:], axis=0).tolist()


def constrained(solver, name, evals_per_variable, seed):
    """The least error of any feasible point tried, or None. A peer may break an inequality by 1e-6."""
    from scipy.optimize import NonlinearConstraint

    from smsod_edge import minimize

    problem, feasible = case(name), []
    limits = [NonlinearConstraint(problem.upper, -np.inf, 0)] if problem.upper else []
    limits += [NonlinearConstraint(problem.equal, 0, 0)] if problem.equal else []
    budget = evals_per_variable * len(problem.x0)
    if solver == OURS:
        keywords = {"constraints": limits, "options": {"equality_tolerance": problem.tolerance}}
        result = minimize(
            problem.true, problem.bounds, problem.x0, max_evals=budget, memory="8MB", seed=seed, **keywords
        )
        return float(result.fun - problem.best) if result.feasible else None

    def read(x):
        value = problem.true(x)
        below = not problem.upper or max(problem.upper(x)) <= 1e-6
        if (
            below
            and (not problem.equal or max(abs(problem.equal(x))) <= problem.tolerance)
            and value == value
        ):
            feasible.append(float(value - problem.best))
        return value

    meter = Meter(read, problem.x0, [budget])
    with contextlib.suppress(Spent), warnings.catch_warnings(action="ignore"):
        PEERS[solver](meter, problem.bounds, problem.x0, problem.step, budget, seed, limits)
    return min(feasible, default=None)
