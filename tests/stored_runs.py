"""The runs whose checkpoints are in samples/, and how each goes on."""

import json
import zlib
from pathlib import Path

import numpy as np
from objectives import Blocks, ripples

from smsod_edge import Optimizer, Terms

SAMPLES = Path(__file__).parent / "samples"
BEST_POINTS = {
    f"v1-{name}": best for name, best in json.loads((SAMPLES / "v1-results.json").read_text()).items()
}
# What each sample held, and how it went on, in the release that wrote it.
SEQUELS = {
    f"{path.stem[:2]}-{name}": facts
    for path in sorted(SAMPLES.glob("v*-sequels.json"))
    for name, facts in json.loads(path.read_text()).items()
}
SMALL = Blocks(2, 2, ripples)  # what the samples of four variables were minimizing


def in_ball(x):
    return (x * x).cumsum()[-1] - 4


def bends(x):
    """A term for each pair of variables. Only basic arithmetic, which every processor rounds alike."""
    first, second = x[0::2] - 1, x[1::2] + 0.5 * x[0::2]
    return first * first + 30 * second * second + abs(first * second)


def bent(x):
    return float(bends(x).cumsum()[-1])


def terraces(x):
    """The root of a sum of many dips: separable, though no sum."""
    z = x - np.arange(len(x)) / 9
    return float(np.sqrt((z * z / 50 + (z - np.rint(z)) ** 2).cumsum()[-1]))


def shaken(x):
    """With an error of a few per cent that repeats, but that any move changes wholly."""
    return float(f"{bent(x) * (1 + zlib.crc32(x.tobytes()) / 2**36):.2g}")


def load(name):
    return Optimizer.load(
        SAMPLES / f"{name}.checkpoint", constraints=in_ball if "constrained" in name else ()
    )


def objective(name):
    if name in BEST_POINTS:
        return Terms(SMALL.terms, SMALL.index) if "terms" in name else SMALL
    if "terms" in name:
        return Terms(bends, np.arange(24).reshape(-1, 2))
    return terraces if "sifting" in name or "scan" in name else bent


def sequel(name, optimizer):
    """A checksum of the candidates that follow, on an objective that gives the same bits everywhere."""
    fun = bends if "terms" in name else bent if name in BEST_POINTS else objective(name)
    checksum = 0
    while not optimizer.done:
        x = optimizer.ask()
        checksum = zlib.crc32(x.tobytes(), checksum)
        optimizer.tell(fun(x), x)
    return checksum
