"""Draws the curves that `peers.py --curves` recorded: each solver's median and range over the seeds.

python benchmarks/convergence.py curves.json docs/images/convergence.png
"""

import argparse
import io
import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator
from PIL import Image

LEAST_ERROR = 1e-30  # a logarithmic axis has no place for 0
PALETTE_SIZE = 128  # a palette makes the file a third of the size
STYLES = {  # Okabe and Ito's colours, which colour-blind readers can tell apart
    "smsod-edge": ("smsod-edge", "#000000", "-"),
    "l-bfgs-b": ("L-BFGS-B", "#0072b2", "-"),
    "differential-evolution": ("differential evolution", "#e69f00", "--"),
    "diagonal-cma": ("diagonal CMA-ES", "#009e73", "-"),
    "cr-fm-nes": ("CR-FM-NES", "#d55e00", "-."),
    "rv-gomea": ("RV-GOMEA", "#cc79a7", "-"),
}


def draw(axes, solver, curves):
    """A curve is a list of (evaluations, least error so far). One that ends early keeps its last error."""
    evaluations = sorted({count for curve in curves for count, _ in curve})
    errors = np.maximum([np.interp(evaluations, *np.transpose(curve)) for curve in curves], LEAST_ERROR)
    label, colour, line = STYLES.get(solver, (solver, "grey", ":"))
    axes.fill_between(evaluations, errors.min(axis=0), errors.max(axis=0), color=colour, alpha=0.2, lw=0)
    axes.plot(evaluations, np.median(errors, axis=0), line, color=colour, label=label, lw=1.4)


def save(figure, path):
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=100, format="png")
    Image.open(drawn).convert("RGB").quantize(PALETTE_SIZE).save(path, optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("curves", type=Path)
    parser.add_argument("picture", type=Path, help="a PNG file to write")
    arguments = parser.parse_args()
    problems = json.loads(arguments.curves.read_text())

    figure = Figure(figsize=(11, 4.2), layout="constrained")
    panels = figure.subplots(1, len(problems), squeeze=False)[0]
    for axes, (name, solvers) in zip(panels, problems.items(), strict=True):
        for solver, curves in solvers.items():
            draw(axes, solver, curves)
        axes.set(title=name, yscale="log", xlabel="evaluations", xmargin=0)
        axes.xaxis.set(major_locator=MaxNLocator(4), major_formatter=EngFormatter(sep=""))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("least error so far")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)

    save(figure, arguments.picture)


if __name__ == "__main__":
    main()
