"""The solvers of live.py. Each takes (fun, bounds, x0, step, budget, seed), with `step` in x's own units.

A peer may return or raise when `fun` raises Spent. It answers with its lowest reading, unless it leaves a
better-founded answer in `fun.favourite`.
"""

import numpy as np


class Spent(Exception):
    """The budget is used up."""


def pycma(fun, bounds, x0, step, budget, seed, surrogate=False):
    """Its manual advises the distribution's mean as the answer under noise, and restarts."""
    import cma

    def note_mean(strategy):
        fun.favourite = np.array(strategy.result.xfavorite)

    options = {
        "bounds": bounds.T.tolist(),
        "seed": seed + 1,
        "verbose": -9,
        "CMA_stds": step * np.ones(len(x0)),
    }
    search = cma.fmin_lq_surr2 if surrogate else cma.fmin2
    search(fun, x0, 1, options, restarts=9, callback=note_mean)


def lq_cma(*arguments):
    pycma(*arguments, surrogate=True)


def nelder_mead(fun, bounds, x0, step, budget, seed):
    from scipy.optimize import minimize

    moves = np.diag(np.where(x0 + step <= bounds[:, 1], step, -step))
    options = {"maxfev": budget, "xatol": 0, "fatol": 0, "adaptive": True}
    options["initial_simplex"] = np.vstack([x0, x0 + moves])
    minimize(fun, x0, method="Nelder-Mead", bounds=bounds, options=options)


def bobyqa(fun, bounds, x0, step, budget, seed, **options):
    import pybobyqa

    np.random.seed(seed)  # it draws from NumPy's global generator
    box, radius = tuple(bounds.T.astype(float)), float(np.min(step))
    pybobyqa.solve(fun, x0, bounds=box, rhobeg=radius, maxfun=budget, do_logging=False, **options)


def noisy_bobyqa(*arguments):
    bobyqa(*arguments, objfun_has_noise=True)


def lean_bobyqa(fun, bounds, x0, *arguments):
    """The mode for noise starts with a full quadratic's points, which on a plant outnumber the trials."""
    bobyqa(fun, bounds, x0, *arguments, objfun_has_noise=True, npt=2 * len(x0) + 1)


def cobyqa(fun, bounds, x0, step, budget, seed, constraints=()):
    from scipy.optimize import minimize

    options = {"maxfev": budget, "maxiter": 100 * budget, "initial_tr_radius": float(np.min(step))}
    minimize(fun, x0, method="COBYQA", bounds=bounds, constraints=constraints, options=options)


def slsqp(fun, bounds, x0, step, budget, seed, constraints=()):
    from scipy.optimize import minimize

    options = {"maxiter": budget, "ftol": 1e-12}
    minimize(fun, x0, method="SLSQP", bounds=bounds, constraints=constraints, options=options)


def crfmnes(fun, bounds, x0, step, budget, seed):
    from fcmaes import crfmnescpp
    from scipy.optimize import Bounds

    box, random = Bounds(*bounds.T.astype(float)), np.random.default_rng(seed)
    crfmnescpp.minimize(fun, box, x0, max_evaluations=budget - 64, rg=random, normalize=True)


PEERS = {
    "pycma": pycma,
    "lq-CMA-ES": lq_cma,
    "Nelder-Mead": nelder_mead,
    "Py-BOBYQA": bobyqa,
    "Py-BOBYQA for noise": noisy_bobyqa,
    "Py-BOBYQA for noise, lean": lean_bobyqa,
    "COBYQA": cobyqa,
    "SLSQP": slsqp,
    "CR-FM-NES": crfmnes,
}
