"""The test problems of live.py, by name. The public suites come from COCO, optimagic and pygmo."""

import contextlib
import functools
import tempfile
from dataclasses import dataclass

import numpy as np


@dataclass
class Case:
    true: object
    bounds: np.ndarray
    x0: np.ndarray
    best: float
    step: object = None  # the peers' first one
    upper: object = None  # constraints that are met at or below 0
    equal: object = None
    tolerance: float = 1e-6  # of the equalities


def bbob(function, dimension, instance):
    import cocoex

    problem = cocoex.BareProblem("bbob", function, dimension, instance)
    best = problem.best_value()
    return Case(lambda x: problem(x) - best, np.tile([-5.0, 5], (dimension, 1)), np.zeros(dimension), 0, 2.0)


@functools.cache
def _more_wild():
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    return [problem for problem in MORE_WILD_PROBLEMS.values() if len(problem["start_x"]) <= 12]


def more_wild(number):
    """The suite has no bounds. These reach ten times the start's size, which holds every known solution."""
    problem = _more_wild()[number]
    x0 = np.array(problem["start_x"], float)
    size = max(abs(x0).max(), 1)

    def true(x):
        with np.errstate(all="ignore"):
            return float(np.sum(np.square(problem["fun"](x))))

    return Case(true, x0[:, None] + [-10 * size, 10 * size], x0, problem["solution_criterion"], 0.3 * size)


def bbob_constrained(function, dimension, instance):
    import cocoex

    suite = cocoex.Suite("bbob-constrained", "", f"dimensions:{dimension} instance_indices:{instance}")
    problem = suite[function - 1]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        problem._best_parameter("print")  # COCO gives the optimum only in a file
        best = problem(np.loadtxt("._bbob_problem_best_parameter.txt"))
    problem_and_suite = problem, suite  # the problem dies with its suite
    bounds = np.column_stack([problem.lower_bounds, problem.upper_bounds])
    x0 = np.clip(problem.initial_solution, *bounds.T)
    return Case(lambda x: problem_and_suite[0](x), bounds, x0, float(best), 1.0, problem.constraint)


def cec2006(number):
    import pygmo

    problem = pygmo.problem(described := pygmo.cec2006(number))
    bounds, split = np.column_stack(problem.get_bounds()), 1 + problem.get_nec()
    return Case(
        lambda x: float(problem.fitness(x)[0]),
        bounds,
        bounds.mean(axis=1),
        problem.fitness(described.best_known())[0],
        1.0,
        upper=(lambda x: problem.fitness(x)[split:]) if problem.get_nic() else None,
        equal=(lambda x: problem.fitness(x)[1:split]) if problem.get_nec() else None,
        tolerance=1e-4,  # the suite's own
    )


def blocks(seed):
    """60 rotated ellipsoids of 5 shuffled variables each, with a condition number of 1,000."""
    random = np.random.default_rng(seed)
    members, least = random.permutation(300).reshape(60, 5, 1), random.uniform(-4, 4, 300)
    roots = np.linalg.qr(random.normal(size=(60, 5, 5)))[0] * np.logspace(0, 1.5, 5)[:, None]

    def true(x):
        return float(np.square(roots @ (x - least)[members]).sum())

    return Case(true, np.tile([-5.0, 5], (300, 1)), np.zeros(300), 0)


def battery(seed, hours=168):
    """A 10 kWh store that starts half full, against generated prices and loads. The optimum is by HiGHS."""
    from scipy.optimize import linprog

    random, day = np.random.default_rng(seed), np.arange(hours) * np.pi / 12
    buying = np.maximum(0.25 - 0.15 * np.sin(day) + random.normal(0, 0.03, hours), 0.05)
    demand = random.uniform(0.8, 1.3, hours) - np.maximum(-np.cos(day), 0) * random.uniform(0, 3, hours)
    selling, wear = 0.05, 0.01

    def true(power):
        return float(
            np.maximum(buying * (demand + power), selling * (demand + power)).sum() + wear * abs(power).sum()
        )

    # The variables of the linear programme are the power, the bill and the wear of each hour.
    one, none, total = np.eye(hours), np.zeros((hours, hours)), np.tri(hours)
    rows = [[one * buying, -one, none], [one * selling, -one, none], [one, none, -one], [-one, none, -one]]
    rows += [[total, none, none], [-total, none, none]]
    limits = np.concatenate([-buying * demand, -selling * demand, np.repeat([0, 0, 5, 5], hours)])
    ranges = [(-3, 3)] * hours + [(None, None)] * 2 * hours
    best = linprog(np.repeat([0, 1, wear], hours), np.block(rows), limits, bounds=ranges).fun
    bounds = np.tile([-3.0, 3], (hours, 1))
    return Case(
        true, bounds, np.zeros(hours), best, 1.0, lambda power: np.outer([1, -1], power.cumsum()).ravel() - 5
    )


def hanging_chain(links, length=1.5):
    """Rigid links between nails 1 apart. At rest, the links' slopes rise in equal steps."""
    from scipy.optimize import brentq

    def sides(tension):
        angles = np.arctan((np.arange(links) - (links - 1) / 2) / tension)
        return np.cos(angles) * length / links, np.sin(angles) * length / links

    def stretch(x):
        return (
            links * np.hypot(np.diff(x[::2], prepend=0, append=1), np.diff(x[1::2], prepend=0, append=0))
            - length
        )

    best = sides(brentq(lambda tension: sides(tension)[0].sum() - 1, 1e-3, 1e6))[1].cumsum().mean()
    along = np.linspace(0, 1, links + 1)[1:-1]
    x0, bounds = np.ravel([along, along**2 - along], "F"), np.tile([[-0.5, 1.5], [-1, 0.5]], (links - 1, 1))
    return Case(lambda x: float(x[1::2].sum()) / links, bounds, x0, best, 0.1, equal=stretch)


SUITES = {
    make.__name__: make
    for make in (bbob, more_wild, bbob_constrained, cec2006, blocks, battery, hanging_chain)
}


@functools.cache
def case(name):
    """A name is a suite and its numbers, such as "bbob 3 5 1"."""
    suite, *numbers = name.split()
    return SUITES[suite](*map(int, numbers))
