"""Linear plants under feedback, whose gains are to be tuned. All are generated: none is a real machine.

A trial runs STEPS samples with fresh noise, and costs the mean square of the plant's outputs. The true cost
is that cost's exact expectation. The state is followed by the inputs: a set point, a load that arrives half
way, a kick at the start, and white noises.
"""

from dataclasses import dataclass

import numpy as np

STEPS = 256
TRIP = 50  # an output this large stops a trial on a plant that has a guard
SET_POINT, LOAD, KICK, NOISES = range(4)


@dataclass
class Plant:
    loop: object  # gains -> (next state, outputs), both as matrices over the state and the inputs
    bounds: np.ndarray
    x0: np.ndarray
    best: float  # the least true cost known
    guarded: bool

    def outputs(self, gains, noises):
        """`noises(count)` gives them as (STEPS, count, runs). Only the first run gets the other inputs."""
        advance, observe = self.loop(np.asarray(gains, float))
        states = len(advance)
        white = noises(advance.shape[1] - states - NOISES)
        signals = np.zeros((STEPS + 1, advance.shape[1], white.shape[2]))
        inputs = signals[:STEPS, states:]
        inputs[:, SET_POINT, 0] = inputs[STEPS // 2 :, LOAD, 0] = inputs[0, KICK, 0] = 1
        inputs[:, NOISES:] = white
        for step in range(STEPS):
            signals[step + 1, :states] = advance @ signals[step]
        return observe @ signals[:STEPS]

    def measure(self, gains, random):
        outputs = self.outputs(gains, lambda count: random.standard_normal((STEPS, count, 1)))
        return np.nan if self.guarded and not abs(outputs).max() < TRIP else float((outputs**2).sum() / STEPS)

    def true(self, gains):
        def impulses(count):
            return np.concatenate(
                [np.eye(count, count + 1, 1)[None], np.zeros((STEPS - 1, count, count + 1))]
            )

        power = (self.outputs(gains, impulses) ** 2).sum(axis=1)
        return float((power[:, 0].sum() + power[:, 1:].cumsum(axis=0).sum()) / STEPS)

    def unstable(self, gains):
        advance = self.loop(np.asarray(gains, float))[0]
        return bool(abs(np.linalg.eigvals(advance[:, : len(advance)])).max() > 1 + 1e-9)


def pid(damping=0.4, delay=6, sensor=0.05):
    """A second-order process at 1 rad/s behind a delay, sampled every 0.1 s. The derivative is filtered."""

    def loop(gains):
        level, speed, integral, filtered, *rest = np.eye(4 + delay + NOISES + 2)
        *queue, goal, load, _, hiss, gust = rest
        reading = level + sensor * hiss
        slope = 5 * (reading - filtered)
        drive = gains @ [goal - reading, integral, -slope]
        speed = speed + 0.1 * (queue[-1] - 2 * damping * speed - level - load / 2 + 0.15 * gust)
        moved = [level + 0.1 * speed, speed, integral + 0.1 * (goal - reading), filtered + 0.1 * slope]
        return np.array([*moved, drive, *queue[:-1]]), np.array(
            [goal - level, 0.3 * (drive - goal - load / 2)]
        )

    return loop


def chain(kick, period=0.15, effort=0.5):
    """Unit masses between springs. Both end masses are pushed by state feedback, one sample late."""
    count = len(kick)
    stiffness = np.diag([2.0] * count) - np.diag([1.0] * (count - 1), 1) - np.diag([1.0] * (count - 1), -1)

    def loop(gains):
        signals = np.eye(3 * count + 2 + NOISES)
        places, speeds, pushes, inputs = np.split(signals, np.cumsum([count, count, 2]))
        forces = np.outer(kick, inputs[KICK]) + 0.1 * inputs[NOISES:] - stiffness @ places - 0.02 * speeds
        forces[[0, -1]] += pushes
        faster = speeds + period * forces
        orders = -gains.reshape(2, -1) @ signals[: 2 * count]
        return np.vstack([places + period * faster, faster, orders]), np.vstack([places, effort * pushes])

    return loop


def _masses(kick, best, reach=2, damping=0.15, **settings):
    x0 = np.zeros((2, 2 * len(kick)))
    x0[0, len(kick)] = x0[1, -1] = damping
    return Plant(chain(kick, **settings), np.tile([-reach, reach], (x0.size, 1)), x0.ravel(), best, True)


PLANTS = {
    "pid": Plant(pid(), np.array([[0, 3], [0, 2], [0, 3]]), np.full(3, 0.1), 0.075054, False),
    "masses": _masses([8, -4, 5.6, 1.6], 0.062306),
    # These two played no part in tuning the search.
    "other pid": Plant(
        pid(0.8, 10, 0.1), np.array([[0, 6], [0, 3], [0, 4]]), np.array([0.3, 0.05, 0]), 0.096643, False
    ),
    "three masses": _masses([3, 7, -5], 0.043295, reach=3, damping=0.25, period=0.2, effort=0.3),
}


class Drift:
    """A rotated quadratic in [0, 1] whose least point circles. The excess is the cost above that least."""

    def __init__(self, curvatures=(1, 3, 10, 30), period=4000, seed=0):
        n = len(curvatures)
        self.axes = np.linalg.qr(np.random.default_rng(seed).normal(size=(n, n)))[0]
        self.curvatures, self.period, self.phases = np.array(curvatures), period, 1.3 * np.arange(n)

    def centre(self, trial):
        return 0.5 + np.sin(self.phases + 2 * np.pi * trial / self.period) / 4

    def excess(self, x, trial):
        return float(((x - self.centre(trial)) @ self.axes) ** 2 @ self.curvatures)
