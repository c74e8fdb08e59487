"""Writes crates/sampling/tests/data/shapes.txt with mpmath, for tiny and huge shapes.

Each line is: law, two shapes, a value, and there the log density, ln cdf and ln survival. Tails are
integrals of the density in a variable in which it is log-concave, as mpmath's series do not converge
for huge shapes.
"""

from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import mpmath as mp

mp.mp.dps = 60
Number: TypeAlias = mp.mpf


def ln_tails(ln_density: Callable[[Number], Number], at: Number, mode: Number) -> list[Number]:
    """Integrates away from the mode, on panels that grow until the density is negligible."""
    sign = -1 if at < mode else 1
    edges = [Number(0), Number(2) ** -60]
    while ln_density(at + sign * edges[-1]) > ln_density(at) - 120:
        edges.append(2 * edges[-1])
    edges[1:] = [it for it in edges[1:] if it > min(edges[-1], 1) / 256]
    peak = ln_density(at)
    area = mp.quad(
        lambda s: mp.exp(ln_density(at + sign * s) - peak), edges, maxdegree=7, method="gauss-legendre"
    )
    far = peak + mp.log(area)
    return [far, mp.log1p(-mp.exp(far))][::-sign]


def gamma(a: Number, _: Number, x: Number) -> list[Number]:
    constant = mp.loggamma(a)

    def ln_density(t: Number) -> Number:
        return a * t - mp.exp(t) - constant

    return [ln_density(mp.log(x)) - mp.log(x), *ln_tails(ln_density, mp.log(x), mp.log(a))]


def odds(a: Number, b: Number, at: Number) -> list[Number]:
    constant = mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b)

    def ln_density(t: Number) -> Number:
        return -a * mp.log1p(mp.exp(-t)) - b * mp.log1p(mp.exp(t)) - constant

    return [ln_density(at), *ln_tails(ln_density, at, mp.log(a / b))]


def beta(a: Number, b: Number, x: Number) -> list[Number]:
    density, below, above = odds(a, b, mp.log(x / (1 - x)))
    return [density - mp.log(x * (1 - x)), below, above]


def student(freedom: Number, _: Number, x: Number) -> list[Number]:
    density, _, both = odds(Number(0.5), freedom / 2, mp.log(x * x / freedom))
    return [density - mp.log(x), mp.log1p(-mp.exp(both) / 2), both - mp.log(2)]


def around(mean: float, spread: float) -> list[float]:
    return [mean + z * spread for z in [-45, -3.1, -1, 1e-5, 0.01, 2.9, 8, 60]]


CASES = [
    *[(gamma, a, 1.0, [1e-250, 1e-9, 0.3, 1.1, 9.0, 900.0]) for a in [1e-12, 1e-3, 0.99, 19.0]],
    *[(gamma, a, 1.0, around(a, a**0.5)) for a in [1e4, 9e5, 2e6, 1e14]],
    *[
        (beta, a, b, [1e-200, 1e-9, 1e-3, 0.4, 0.9, 1 - 1e-9])
        for a, b in [(1e-9, 3.0), (0.01, 0.02), (0.3, 1e9), (1e9, 2.5), (40.0, 1e-6), (2.0, 5.0)]
    ],
    (beta, 1e5, 3e5, around(0.25, 7e-4)),
    (beta, 3e12, 1e12, around(0.75, 2e-7)),
    *[(student, n, 1.0, [0.01, 0.7, 1.8, 6.0, 50.0, 1e40]) for n in [0.1, 1.0, 2.5, 300.0, 1e12]],
]

lines = [
    " ".join([law.__name__, *(repr(float(it)) for it in [a, b, x, *law(*map(Number, [a, b, x]))])])
    for law, a, b, values in CASES
    for x in values
]
target = Path(__file__).parent.parent / "crates/sampling/tests/data/shapes.txt"
target.write_text("\n".join(lines) + "\n")
