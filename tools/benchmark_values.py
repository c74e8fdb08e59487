"""Prints the probabilities in lowvar-models' `reliability::benchmark`. Needs SciPy.

Each is an average over lines in normal space. Along a line, every crossing of the limit state is
found by a scan and bisection, and the normal mass between crossings is exact. The other inputs are
scrambled Sobol' points. The last column is the relative standard error.
"""

from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import integrate, special, stats

Array: TypeAlias = NDArray[np.float64]
Law = Callable[[Array], Array]
Margin = Callable[..., Any]

ROOT_2 = np.sqrt(2.0)


def least(*margins: Array) -> Array:
    return reduce(np.minimum, margins)


def normal(mean: float = 0.0, std_dev: float = 1.0) -> Law:
    return lambda z: mean + std_dev * z


def lognormal(mean: float, std_dev: float) -> Law:
    variance = np.log1p((std_dev / mean) ** 2)
    return lambda z: mean * np.exp(np.sqrt(variance) * z - variance / 2)


def uniform(low: float, high: float) -> Law:
    return lambda z: low + (high - low) * special.ndtr(z)


def gumbel(mean: float, std_dev: float) -> Law:
    scale = std_dev * np.sqrt(6.0) / np.pi
    return lambda z: mean - scale * (np.euler_gamma + np.log(-special.log_ndtr(z)))


def rp38(a: Array, b: Array, c: Array, d: Array, e: Array, f: Array, g: Array) -> Any:
    top = d**2 - 4 * e * f * g**2 + d * (f + 4 * e + 2 * f * g)
    return 15.59e4 - a * b**3 / (2 * c**3) * top / (d * e * (d + f + 2 * f * g))


def rp55(a: Array, b: Array) -> Array:
    gap = np.abs(a - b)
    return least(0.2 + 0.6 * gap**4 - gap / ROOT_2, 5 / ROOT_2 - 2.2 - gap)


def rp57(a: Array, b: Array) -> Array:
    return least(np.maximum(b**3 - a**2 + 3, 2 - a - 8 * b), (a + 3) ** 2 + (b + 3) ** 2 - 4)


def rp60(a: Array, b: Array, c: Array, d: Array, load: Array) -> Array:
    shared = np.maximum(least(b, c, d) - load / 2, np.maximum(d, least(b, c)) - load)
    return least(a - load, shared)


def rp91(a: Array, b: Array, c: Array, d: Array, e: Array) -> Array:
    linear = 0.847 + 0.96 * b + 0.986 * c - 0.216 * d
    squares = 0.077 * b**2 + 0.11 * c**2 + 7 / 378 * d**2
    surface = linear + squares - c * b - 0.106 * b * d - 0.11 * c * d
    stress = np.sqrt(c**2 + d**2 - c * d + 3 * e**2)
    return least(surface, 84000 * a / stress - 1, 84000 * a / np.abs(d) - 1)


def rp110(a: Array, b: Array) -> Array:
    first = np.where(a <= 3.5, 0.85 - 0.1 * a, 4 - a)
    return least(first, np.where(b <= 2, 2.3 - b, 0.5 - 0.1 * b))


def four_branch(a: Array, b: Array) -> Array:
    return least(3 + 0.1 * (a - b) ** 2 - np.abs(a + b) / ROOT_2, 7 / ROOT_2 - np.abs(a - b))


PAIR = [normal(), normal()]
RP38_MEANS = [350, 50.8, 3.81, 173, 9.38, 33.1, 0.036]
RP91_LAWS = [(0.07433, 0.005), (0.1, 0.01), (13, 60), (4751, 48), (-684, 11)]
# The laws, the input that lines run along, and the margin.
PROBLEMS: dict[str, tuple[list[Law], int, Margin]] = {
    "rp8": (
        [lognormal(120, 12)] * 4 + [lognormal(50, 10), lognormal(40, 8)],
        4,
        lambda a, b, c, d, e, f: a + 2 * b + 2 * c + d - 5 * e - 5 * f,
    ),
    "rp14": (
        [uniform(70, 80), normal(39, 0.1), gumbel(1500, 350), normal(400, 0.1), normal(25e4, 35e3)],
        2,
        lambda a, b, c, d, e: a - 32 / (np.pi * b**3) * np.sqrt((c * d) ** 2 / 16 + e**2),
    ),
    "rp22": (PAIR, 1, lambda a, b: 2.5 - (a + b) / ROOT_2 + 0.1 * (a - b) ** 2),
    "rp24": (
        [normal(10, 3)] * 2,
        1,
        lambda a, b: 2.5 - 0.2357 * (a - b) + 0.00463 * (a + b - 20) ** 4,
    ),
    "rp25": (PAIR, 1, lambda a, b: np.maximum(a**2 - 8 * b + 16, b - 16 * a + 32)),
    "rp28": ([normal(78064, 11710), normal(0.0104, 0.00156)], 1, lambda a, b: a * b - 146.14),
    "rp31": (PAIR, 1, lambda a, b: 2 - b + 256 * a**4),
    "rp33": ([normal()] * 3, 2, lambda a, b, c: least(3 * np.sqrt(3) - a - b - c, 3 - c)),
    "rp35": (PAIR, 1, lambda a, b: least(2 - b + np.exp(-0.1 * a**2) + (a / 5) ** 4, 4.5 - a * b)),
    "rp38": ([normal(mean, mean / 10) for mean in RP38_MEANS], 1, rp38),
    "rp53": (
        [normal(1.5), normal(2.5)],
        1,
        lambda a, b: np.sin(2.5 * a) + 2 - (a**2 + 4) * (b - 1) / 20,
    ),
    "rp55": ([uniform(-1, 1)] * 2, 1, rp55),
    "rp57": (PAIR, 0, rp57),
    "rp75": (PAIR, 1, lambda a, b: 3 - a * b),
    "rp89": (PAIR, 1, lambda a, b: least(8 - a**2 - b, 6 - a / 5 - b)),
    "rp110": (PAIR, 0, rp110),
    "rp111": (PAIR, 1, lambda a, b: 12.5 - np.abs(a * b)),
    "rp91": ([normal(*law) for law in RP91_LAWS], 0, rp91),
    "rp60": (
        [lognormal(mean, mean / 10) for mean in (2200, 2100, 2300, 2000)] + [lognormal(1200, 480)],
        4,
        rp60,
    ),
    "rp77": (
        [normal(10, 0.5), normal(), normal(4)],
        1,
        lambda a, b, c: np.where(c <= 5, a - b - c, c - b),
    ),
    "four-branch": (PAIR, 1, four_branch),
    "axial-beam": (
        [lognormal(300, 30), normal(75000, 5000)],
        0,
        lambda strength, force: strength - force / (100 * np.pi),
    ),
}


def fails(laws: list[Law], axis: int, margin: Margin, others: Array, along: Array) -> Any:
    point = [*others[:axis], along, *others[axis:]]
    return margin(*(law(z) for law, z in zip(laws, point, strict=True))) < 0


def line_masses(fails_at: Callable[[Array, Array], Any], others: Array) -> Array:
    """The normal mass that fails on the line through each column of `others`."""
    lines = others.shape[1]
    # In the plane, regions end in thin corners that a coarse scan would step over.
    grid = np.linspace(-9.0, 9.0, 3601 if len(others) == 1 else 73)
    before = fails_at(others, np.full(lines, grid[0]))
    masses: Array = before.astype(float)
    for start, end in pairwise(grid):
        after = fails_at(others, np.full(lines, end))
        crossed = np.flatnonzero(before != after)
        if crossed.size == 0:
            continue
        low, high = np.full(crossed.size, start), np.full(crossed.size, end)
        for _ in range(18):
            middle = (low + high) / 2
            is_past = fails_at(others[:, crossed], middle) == after[crossed]
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        masses[crossed] += np.where(after[crossed], 1, -1) * special.ndtr(-high)
        before = after
    return masses


def probability(laws: list[Law], axis: int, margin: Margin, seed: int) -> float:
    # With few inputs, wider points reach the lines that matter in a far tail.
    scale = 2.0 if len(laws) <= 3 else 1.2
    size = 14 if len(laws) == 2 else 17
    points = stats.qmc.Sobol(len(laws) - 1, seed=seed).random_base2(size).T
    others = scale * special.ndtri(points + 2.0**-31)
    weights = np.prod(scale * np.exp((1 / scale**2 - 1) * others**2 / 2), axis=0)
    return float(np.mean(weights * line_masses(partial(fails, laws, axis, margin), others)))


def main() -> None:
    for name, problem in PROBLEMS.items():
        values = [probability(*problem, seed) for seed in range(6)]
        print(name, f"{np.mean(values):.5e}", f"{stats.sem(values) / np.mean(values):.0e}")
    squares = stats.chi2(99)
    rp63 = integrate.quad(lambda s: special.ndtr(4.5 - s / 10) * squares.pdf(s), 0, 300, epsabs=0)
    for name, value in {
        "rp54": stats.gamma(20).cdf(8.951),
        "rp107": special.ndtr(-5),
        "rp63": rp63[0],
        "r-s": special.ndtr(-ROOT_2),
    }.items():
        print(name, f"{value:.5e}", "exact")


if __name__ == "__main__":
    main()
