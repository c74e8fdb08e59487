"""Prints the error of SALib's Sobol' indices on the functions of docs/sensitivity.md.

Needs `pip install SALib`. lowvar's side is the ignored test `sensitivity::report` of lowvar-vrt. SALib
gets as many scrambled Sobol' points as the budget allows, and apart from that the largest power of two,
which it advises. Each figure is the better of the two.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from SALib.analyze import sobol as analysis
from SALib.sample import sobol as sampler
from scipy import integrate, special

BUDGETS = (1000, 10_000, 65_536)
SEEDS = range(1, 41)

# Rows of uniforms to outputs, and a set of inputs to the variance that it explains.
Function = Callable[[Any], Any]
Closed = Callable[[Sequence[int]], float]


@dataclass
class Problem:
    name: str
    dimension: int
    function: Function
    closed: Closed

    def exact(self) -> Any:
        """The first-order indices, and then the total ones."""
        inputs = range(self.dimension)
        whole = self.closed(inputs)
        first = [self.closed([i]) / whole for i in inputs]
        total = [1 - self.closed([j for j in inputs if j != i]) / whole for i in inputs]
        return np.array(first + total)


def product(name: str, spreads: Sequence[float], factors: Function) -> Problem:
    def closed(inputs: Sequence[int]) -> float:
        return math.prod(1 + spreads[i] for i in inputs) - 1

    return Problem(name, len(spreads), lambda u: factors(u).prod(axis=1), closed)


def ridge(
    name: str, weights: Sequence[float], function: Function, covariance: Callable[[float], float]
) -> Problem:
    unit = np.array(weights) / math.hypot(*weights)

    def closed(inputs: Sequence[int]) -> float:
        return covariance(min(1.0, sum(unit[i] ** 2 for i in inputs)))

    return Problem(name, len(unit), lambda u: function(special.ndtri(u) @ unit), closed)


def exceedance(name: str, weights: Sequence[float], level: float) -> Problem:
    def covariance(correlation: float) -> float:
        def density(angle: float) -> float:
            return math.exp(-level * level / (1 + math.sin(angle)))

        return float(integrate.quad(density, 0, math.asin(correlation))[0]) / math.tau

    return ridge(name, weights, lambda total: 1.0 * (total > level), covariance)


def sobol_g(name: str, a: Sequence[float]) -> Problem:
    spreads = [1 / (3 * (1 + it) ** 2) for it in a]
    return product(name, spreads, lambda u: (abs(4 * u - 2) + a) / (1 + np.array(a)))


def ishigami() -> Problem:
    def function(u: Any) -> Any:
        x, y, z = (math.tau * u - math.pi).T
        return np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2

    parts = [({0}, (1 + math.pi**4 / 50) ** 2 / 2), ({1}, 49 / 8), ({0, 2}, math.pi**8 * 0.08 / 225)]

    def closed(inputs: Sequence[int]) -> float:
        return sum(variance for members, variance in parts if members <= set(inputs))

    return Problem("ishigami", 3, function, closed)


def problems() -> list[Problem]:
    sides = [0.3, 0.6, 0.9, 1.0]
    rates = 2 / np.arange(1, 11)
    heights = np.array([2, 1, 0.3, 0.01, 0])
    powers = np.array([0.2, 0.1, 0.05])
    return [
        ishigami(),
        sobol_g("g-8", [0, 1, 4.5, 9, 99, 99, 99, 99]),
        sobol_g("g-20", [i * i / 2 for i in range(20)]),
        ridge("lognormal", [3, 2, 1, 0.1, 0], np.exp, math.expm1),
        ridge("mild", [3, 2, 2, 1, 1, 0.3], lambda s: np.exp(0.3 * s), lambda r: math.expm1(0.09 * r)),
        ridge("absolute", [2, 1, 0.5], np.abs, lambda r: math.sqrt(1 - r * r) + r * math.asin(r) - 1),
        exceedance("exceedance", [3, 2, 1, 0.2], 1),
        product("box", [1 / it - 1 for it in sides], lambda u: 1.0 * (u < sides)),
        product("growth", list(rates / 2 / np.tanh(rates / 2) - 1), lambda u: np.exp(rates * u)),
        product("roots", [1 / 35] * 5, lambda u: u**0.2),
        sobol_g("g-6", [0] * 6),
        product(
            "steps",
            list(2 / 3 * (heights / (1 + heights)) ** 2),
            lambda u: 1 + heights * np.floor(3 * u),
        ),
        product("poles", list(powers**2 / (1 - 2 * powers)), lambda u: u**-powers),
        product("logs", [1, 1 / 4, 1 / 9, 1 / 16], lambda u: np.arange(4) - np.log(u)),
        ridge(
            "call",
            [4, 3, 2, 1, 1, 0.5, 0.1, 0],
            lambda s: np.maximum(s, 0),
            lambda r: math.sqrt(1 - r * r) + r * (math.pi / 2 + math.asin(r)) - 1,
        ),
        ridge("wave", [2, 1, 1, 0.5], lambda s: np.sin(2 * s), lambda r: math.sinh(4 * r)),
        ridge("bell", [3, 2, 1, 0.3], lambda s: np.exp(-s * s / 2), lambda r: (4 - r * r) ** -0.5 - 0.5),
        ridge("skewed", [2, 1, 0.5], lambda s: np.exp(1.5 * s), lambda r: math.expm1(2.25 * r)),
        exceedance("rare", [3, 2, 1, 1, 0.1], 2),
    ]


def error(problem: Problem, points: int) -> float:
    """The root mean square over all indices and seeds."""
    size = problem.dimension
    names = np.array([f"x{i}" for i in range(size)])
    inputs = {"num_vars": size, "names": names, "bounds": [[0, 1]] * size}
    exact = problem.exact()
    squares = []
    for seed in SEEDS:
        # A uniform of exactly 0 would be an infinite normal.
        rows = sampler.sample(inputs, points, calc_second_order=False, seed=seed).clip(1e-12)
        outputs = problem.function(rows)
        if np.ptp(outputs) == 0:
            continue
        found = analysis.analyze(inputs, outputs, calc_second_order=False, num_resamples=2)
        squares.append((np.concatenate([found["S1"], found["ST"]]) - exact) ** 2)
    return math.sqrt(np.nanmean(squares))


def main() -> None:
    warnings.simplefilter("ignore")
    for problem in problems():
        figures = []
        for budget in BUDGETS:
            points = budget // (problem.dimension + 2)
            sizes = {points, 1 << (points.bit_length() - 1)}
            figures.append(f"{min(error(problem, size) for size in sizes):.1e}")
        print(problem.name, *figures, flush=True)


if __name__ == "__main__":
    main()
