"""Writes crates/sampling/tests/data/quantiles.txt with mpmath.

Each line is: law, side, ln of the tail probability, the quantile, and there the log density, ln cdf
and ln survival. Quantiles come from bisecting the cdf over the doubles, not from closed forms.
"""

import struct
from pathlib import Path

import mpmath as mp

mp.mp.dps = 60
INF = mp.inf


def hazard(cumulative, rate):
    return (lambda x: -mp.expm1(-cumulative(x)), lambda x: mp.exp(-cumulative(x)),
            lambda x: rate(x) * mp.exp(-cumulative(x)))


def normal(score, slope):
    return (lambda x: mp.ncdf(score(x)), lambda x: mp.ncdf(-score(x)),
            lambda x: mp.npdf(score(x)) * slope(x))


def truncated(a, b):
    def mass(low, high):
        return mp.ncdf(-low) - mp.ncdf(-high) if low > 0 else mp.ncdf(high) - mp.ncdf(low)
    return a, b, (lambda x: mass(a, x) / mass(a, b), lambda x: mass(x, b) / mass(a, b),
                  lambda x: mp.npdf(x) / mass(a, b))


def gamma(a):
    def upper(x):
        return mp.gammainc(a, x, INF, regularized=True)
    return 0, 1e4, (lambda x: mp.gammainc(a, 0, x, regularized=True) if x < a else 1 - upper(x),
                    upper, lambda x: x ** (a - 1) * mp.exp(-x) / mp.gamma(a))


def beta(a, b):
    return 0, 1, (lambda x: mp.betainc(a, b, 0, x, regularized=True),
                  lambda x: mp.betainc(b, a, 0, 1 - x, regularized=True),
                  lambda x: x ** (a - 1) * (1 - x) ** (b - 1) / mp.beta(a, b))


def student(n):
    def cdf(x):
        tail = mp.betainc(n / 2, 0.5, 0, n / (n + x * x), regularized=True) / 2
        return tail if x < 0 else 1 - tail
    return -INF, INF, (cdf, lambda x: cdf(-x),
                       lambda x: (1 + x * x / n) ** (-(n + 1) / 2) / mp.sqrt(n) / mp.beta(n / 2, 0.5))


def counts(mass, last):
    masses = [mass(mp.mpf(k)) for k in range(last + 1)]
    return -1, last, (lambda x: mp.fsum(masses[:int(mp.floor(x)) + 1]),
                      lambda x: mp.fsum(masses[int(mp.floor(x)) + 1:]), lambda x: masses[int(x)])


CLOSED = {
    "uniform": (0, 3, (lambda x: x / 3, lambda x: (3 - x) / 3, lambda x: mp.mpf(1) / 3)),
    "exponential": (0, INF, hazard(lambda x: 2.5 * x, lambda x: 2.5)),
    "normal": (-1e6, 1e6, normal(lambda x: (x - 1) / 2, lambda x: 0.5)),
    "lognormal": (0, INF, normal(lambda x: (mp.log(x) - 1) * 2, lambda x: 2 / x)),
    "weibull": (0, 1e9, hazard(lambda x: (x / 2) ** 3.5, lambda x: 1.75 * (x / 2) ** 2.5)),
    "pareto": (2, INF, hazard(lambda x: 3.5 * mp.log(x / 2), lambda x: 3.5 / x)),
    "gumbel": (-99, 1e6, (lambda x: mp.exp(-mp.exp((1 - x) / 2)),
                          lambda x: -mp.expm1(-mp.exp((1 - x) / 2)),
                          lambda x: mp.exp((1 - x) / 2 - mp.exp((1 - x) / 2)) / 2)),
    "cauchy": (-INF, INF, (lambda x: mp.atan2(2, 1 - x) / mp.pi, lambda x: mp.atan2(2, x - 1) / mp.pi,
                           lambda x: 2 / mp.pi / (4 + (x - 1) ** 2))),
    "triangular": (0, 4, (lambda x: x * x / 4 if x < 1 else 1 - (4 - x) ** 2 / 12,
                          lambda x: 1 - x * x / 4 if x < 1 else (4 - x) ** 2 / 12,
                          lambda x: x / 2 if x < 1 else (4 - x) / 6)),
    "power": (0, 1, (lambda x: x ** 3.5, lambda x: 1 - x ** 3.5, lambda x: 3.5 * x ** 2.5)),
    "truncated-far": truncated(10, 11),
    "truncated-tail": (38, 1e3, truncated(38, INF)[2]),
    "truncated-left": (-1e3, -3, truncated(-INF, -3)[2]),
    "truncated-middle": truncated(-1, 2),
    "geometric": (0, 1e6, (lambda x: 1 - (1 - mp.mpf(0.013)) ** mp.floor(x),
                           lambda x: (1 - mp.mpf(0.013)) ** mp.floor(x),
                           lambda x: 0.013 * (1 - mp.mpf(0.013)) ** (x - 1))),
}
TABLED = {
    "gamma-0.1": gamma(mp.mpf(0.1)), "gamma-0.5": gamma(0.5), "gamma-2.5": gamma(2.5),
    "gamma-300": gamma(300), "beta-200-2": beta(200, 2), "beta-0.5-0.5": beta(0.5, 0.5),
    "student-3": student(mp.mpf(3)),
    "poisson-3.5": counts(lambda k: mp.exp(-3.5) * mp.mpf(3.5) ** k / mp.factorial(k), 400),
    "poisson-900": counts(lambda k: mp.exp(-900) * 900 ** k / mp.factorial(k), 2600),
    "binomial": counts(lambda k: mp.binomial(2000, k) * mp.mpf(0.3) ** k
                       * (1 - mp.mpf(0.3)) ** (2000 - k), 2000),
}


def rank(x):
    bits = struct.unpack("<q", struct.pack("<d", abs(float(x))))[0]
    return -bits if x < 0 else bits


def double(index):
    x = struct.unpack("<d", struct.pack("<q", abs(index)))[0]
    return mp.mpf(-x if index < 0 else x)


def least(holds, low, high):
    low, high = rank(low), rank(high)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(double(middle)) else (middle, high)
    return double(high)


lines = []
for name, (low, high, (cdf, survival, density)) in {**CLOSED, **TABLED}.items():
    ln_tails = [-0.75, -1.5, -4.0, -9.0, -14.0, -30.0, -140.0, -500.0]
    if name in CLOSED and name != "cauchy":
        ln_tails.append(-2000.0)
    for side in ["lower", "upper"]:
        for ln_tail in ln_tails:
            p = mp.exp(ln_tail)
            x = least(lambda x: cdf(x) >= p if side == "lower" else survival(x) <= p, low, high)
            below, above = cdf(x), survival(x)
            logs = [mp.log(below) if below < 0.5 else mp.log1p(-above),
                    mp.log(above) if above < 0.5 else mp.log1p(-below)]
            ln_density = mp.log(density(x)) if x != 1 or "beta" not in name else mp.nan
            numbers = [ln_tail, x, ln_density, *logs]
            lines.append(" ".join([name, side, *(repr(float(it)) for it in numbers)]))
target = Path(__file__).parent.parent / "crates/sampling/tests/data/quantiles.txt"
target.write_text("\n".join(lines) + "\n")
