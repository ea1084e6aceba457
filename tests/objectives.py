"""Small objectives for the engine's tests, written apart from smsod_edge.benchmarks."""

import numpy as np

METHODS = ["auto", "sod", "msod", "smsod", "msod-smsod", "smsod-msod", "lshade", "cmaes", "lbfgs", "anneal"]


def sphere(x):
    return float(np.sum((x - 0.7) ** 2))


def rosenbrock(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def rastrigin(z):
    return float(np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z)))


class Blocks:
    """m shifted, rotated blocks of k shuffled variables, each scored by `basis`."""

    def __init__(self, m, k, basis=None, seed=0):
        random = np.random.default_rng(seed)
        self.index = random.permutation(m * k).reshape(m, k)
        self.shift = random.uniform(-3, 3, (m, k))
        self.rotation = np.array([np.linalg.qr(random.normal(size=(k, k)))[0] for _ in range(m)])
        self.basis = basis or (lambda z: z**2 * 1e4 ** np.linspace(0, 1, k))
        self.bounds = [(-5, 5)] * (m * k)
        self.groups = sorted(sorted(group) for group in self.index.tolist())

    def terms(self, x):
        return self.basis(np.einsum("mij,mj->mi", self.rotation, x[self.index] - self.shift)).sum(axis=1)

    def __call__(self, x):
        return float(self.terms(x).sum())


def ripples(z):
    return z * z + 10 - 10 * np.cos(2 * np.pi * z)


class Recorded:
    def __init__(self, fun):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x):
        self.points.append(x)
        self.values.append(self.fun(x))
        return self.values[-1]


def drive(optimizer, fun, steps=10**9):
    for _ in range(steps):
        if optimizer.done:
            break
        optimizer.tell(fun(optimizer.ask()))
    return optimizer.result


def outcome(result):
    return result.x.tobytes(), result.fun, result.nfev, result.nit


def bowl(x):
    """Least at 1 in every variable, and ten times as steep in the last as in the first."""
    return float((x - 1) ** 2 @ np.linspace(1, 10, len(x)))


def noisy(fun, deviation, seed=0, relative=False):
    random = np.random.default_rng(seed)

    def read(x):
        value = fun(x)
        return value + deviation * random.normal(size=np.shape(value)) * (value if relative else 1)

    return read
