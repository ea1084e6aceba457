"""The engine on live plants, beside other libraries, as the Markdown tables of docs/plants.md.

    python -m pip install ".[peers]"
    python benchmarks/live.py [PART ...] --cache live.jsonl --picture docs/images/noise.png

No figure here is a timing. The peers take about two hours, most of it Py-BOBYQA's. With --cache, only our
own runs are repeated, which take ten minutes. It needs Python 3.11 or later.
"""

import argparse
import itertools
import os
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np
from _cache import Cache
from _live_problems import case
from _live_runs import OURS, constrained, errors, following, tuning
from quality import row, table

INSTANCE = 11  # of the suites that have instances. The search was tuned on 1 and 2
SEEDS = range(INSTANCE, INSTANCE + 5)
BBOB = [f"bbob {function} {n} {INSTANCE}" for n in (2, 5, 10) for function in range(1, 25)]
MORE_WILD = [f"more_wild {number}" for number in range(53)]
NOISE_LEVELS = [1e-15, 1e-12, 1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1]


def plants(run, _):
    """Each peer gets whichever first step gives it the least cost in that row."""
    solvers = [OURS, "pycma", "lq-CMA-ES", "Py-BOBYQA for noise, lean"]
    table(
        "True cost over the best known / unstable trials / mean cost of a trial", "plant", "trials", *solvers
    )

    def medians(solver, name, trials, step):
        return tuple(np.median([run(tuning, solver, name, trials, step, seed) for seed in range(15)], axis=0))

    rows = [
        ("pid", 60),
        ("masses", 60),
        ("masses", 150),
        ("masses", 400),
        ("other pid", 60),
        ("three masses", 100),
    ]
    for name, trials in rows:
        cells = [
            min(
                medians(solver, name, trials, step) for step in ([0] if solver == OURS else [0.02, 0.05, 0.1])
            )
            for solver in solvers
        ]
        row(name, trials, *("{:.2f} / {:.0f} / {:.2f}".format(*cell) for cell in cells))


def noisy(run, _):
    """A peer is judged by its lowest reading or by its own favourite, whichever is better in that cell."""
    solvers = [OURS, "pycma", "Nelder-Mead", "Py-BOBYQA for noise"]
    table("Per cent of targets met, at 50 / 200 evaluations a variable", "suite", "noise", *solvers)

    def met(solver, name, kind, size):
        gap, found = run(errors, solver, name, kind, size, 0, 50, 200)
        targets = np.logspace(2, -8, 51) if name in BBOB else gap * np.logspace(-1, -7, 7)
        return 100 * (np.array(found)[..., None] <= targets).mean(axis=-1)

    for suite, names in (("bbob", BBOB), ("Moré-Wild", MORE_WILD)):
        for kind, size in itertools.product(("multiplicative", "additive", "absolute"), (0.01, 0.1)):
            shares = [
                np.mean([met(solver, name, kind, size) for name in names], axis=0) for solver in solvers
            ]
            row(suite, f"{kind} {size}", *("{:.1f} / {:.1f}".format(*share.max(axis=1)) for share in shares))


def rounded(run, _):
    """Only our runs differ by seed, so ours is the mean of five."""
    tolerances = np.array([1e-1, 1e-3, 1e-5, 1e-7])
    table("Moré-Wild problems solved from three digits, at 20 evaluations a variable", "solver", *tolerances)
    for solver in (OURS, "COBYQA", "Py-BOBYQA", "Nelder-Mead"):
        seeds = SEEDS if solver == OURS else [0]
        runs = [run(errors, solver, name, "digits", 3, seed, 20) for name in MORE_WILD for seed in seeds]
        row(
            solver,
            *(
                f"{count:g}"
                for count in sum(found[0][0] <= gap * tolerances for gap, found in runs) / len(seeds)
            ),
        )


def blocks(run, picture):
    solvers = [OURS, "CR-FM-NES"]
    table("Error on 300 variables in blocks after 60,000 evaluations: median (worst)", "readings", *solvers)
    curves = {solver: [] for solver in solvers}
    for kind, size in [
        ("digits", 6),
        ("digits", 3),
        ("power", 0.5),
        *(("multiplicative", s) for s in NOISE_LEVELS),
    ]:
        for solver in solvers:
            curves[solver].append(
                [run(errors, solver, f"blocks {i}", kind, size, 0, 200)[1][0][0] for i in SEEDS]
            )
        row(
            f"{kind} {size}",
            *(f"{np.median(each[-1]):.2g} ({max(each[-1]):.2g})" for each in curves.values()),
        )
    if picture:
        draw({solver: np.array(curve[-len(NOISE_LEVELS) :]) for solver, curve in curves.items()}, picture)


def draw(curves, picture):
    from convergence import LEAST_ERROR, STYLES, save
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for solver, curve in curves.items():
        label, colour, line = STYLES[solver.lower()]
        shown = np.maximum(curve, LEAST_ERROR)
        axes.fill_between(NOISE_LEVELS, shown.min(axis=1), shown.max(axis=1), color=colour, alpha=0.2, lw=0)
        axes.plot(NOISE_LEVELS, np.median(shown, axis=1), line, color=colour, label=label, marker=".")
    axes.set(xscale="log", yscale="log", xlabel="noise, as a share of the value", ylabel="true error")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="lower right")
    save(figure, picture)


def drift(run, _):
    """SPSA's two gains are those of a grid that give the least sum of both figures."""
    table("Mean excess on a plant that drifts", "solver", "settings tried", "answer held")
    grid = list(itertools.product((0.002, 0.005, 0.01, 0.02), (0.01, 0.015, 0.02, 0.03)))
    for solver, settings in ((OURS, [()]), ("SPSA", grid)):
        figures = [np.median([run(following, solver, s, *each) for s in SEEDS], axis=0) for each in settings]
        row(solver, *min(figures, key=sum))


def constraints(run, _):
    solvers = [OURS, "SLSQP", "COBYQA"]
    table("Problems solved to 0.1%, at 50 / 200 evaluations a variable", "suite", *solvers)

    def solved(solver, name, budget):
        error = run(constrained, solver, name, budget, 0)
        return error is not None and error <= 1e-3 * abs(case(name).best)

    coco = [f"bbob_constrained {function} {n} {INSTANCE}" for n in (2, 5) for function in range(1, 55)]
    for suite, names in (("bbob-constrained", coco), ("CEC 2006", [f"cec2006 {i}" for i in range(1, 25)])):
        counts = [[sum(solved(solver, name, b) for name in names) for b in (50, 200)] for solver in solvers]
        row(f"{suite}, of {len(names)}", *("{} / {}".format(*pair) for pair in counts))

    table("Error of the best feasible point", "problem", "optimum", "evaluations a variable", OURS, "SLSQP")
    for name, budget in ((f"battery {INSTANCE}", 600), ("hanging_chain 60", 400), ("hanging_chain 100", 400)):
        found = [run(constrained, solver, name, budget, 0) for solver in solvers[:2]]
        row(name, f"{case(name).best:.6g}", budget, *("none" if error is None else error for error in found))


def main():
    parts = {part.__name__: part for part in (plants, noisy, rounded, blocks, drift, constraints)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)} (default: all)")
    parser.add_argument("--cache", type=Path, help="a file that keeps the peers' results")
    parser.add_argument("--picture", type=Path, help="a PNG file for the error against the noise")
    options = parser.parse_args()
    cache = Cache(options.cache)

    def run(function, solver, *arguments):
        return function(solver, *arguments) if solver == OURS else cache.call(function, solver, *arguments)

    for name in options.parts or parts:
        parts[name](run, options.picture)


if __name__ == "__main__":
    main()
