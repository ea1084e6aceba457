"""Tunes a PID loop on a noisy plant in 80 trials, and carries on after a power cut.

python examples/control_loop.py [CHECKPOINT]
"""

import math
import random
import sys
from pathlib import Path

from smsod_edge import Optimizer

SAFE_GAINS = [0.3, 0.01, 0.0]  # sluggish, but known to be stable
BOUNDS = [(0, 12), (0, 1), (0, 30)]
TRIP = 1.6  # of the set point: a guard stops the trial there


def trial(proportional, integral_gain, derivative):
    """Stands in for the plant: a generated heater with two lags, a delay, draughts and a noisy sensor.

    Returns the mean error of a step in the set point, plus a little for the drive's wear.
    """
    element = temperature = smoothed = integral = cost = 0.0
    drives = [0.0] * 4
    for _ in range(200):
        reading = temperature + random.gauss(0, 0.01)
        slope = (reading - smoothed) / 2
        smoothed += slope
        integral += 1 - reading
        drives.append(proportional * (1 - reading) + integral_gain * integral - derivative * slope)
        element += (drives.pop(0) - element) / 6
        temperature += (element - temperature) / 25 + random.gauss(0, 0.003)
        if temperature > TRIP:
            return math.nan  # a failed trial, which the search learns to stay away from
        cost += abs(1 - temperature) + 0.1 * abs(drives[-1] - drives[-2])
    return cost / 200


checkpoint = Path(sys.argv[1] if len(sys.argv) > 1 else "tuning.checkpoint")
if checkpoint.exists():
    optimizer = Optimizer.load(checkpoint)
else:
    optimizer = Optimizer(BOUNDS, x0=SAFE_GAINS, step=0.03, max_evals=80)

while not optimizer.done:
    gains = optimizer.ask().round(3)  # the controller's panel takes three decimals
    optimizer.tell(trial(*gains), gains)
    optimizer.save(checkpoint)

best = optimizer.result
print(f"The gains {best.x.tolist()} cost about {best.fun:.3f}. The safe ones cost {trial(*SAFE_GAINS):.3f}.")
