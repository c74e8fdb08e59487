"""Fits the approximations in lowvar-core's `math` module, and writes its reference values.

Run from the workspace root, with mpmath installed: `python3 tools/fit_math.py && cargo fmt`.
"""

import random
from pathlib import Path
from typing import Callable

import mpmath as mp

mp.mp.dps = 80
Function = Callable[[mp.mpf], mp.mpf]


def fit(f: Function, nodes: list, top: int, bottom: int) -> tuple[list, list, mp.mpf]:
    """A near-minimax rational for relative error: linearised least squares, Lawson-reweighted."""
    values = [f(x) for x in nodes]
    weights = [mp.mpf(1)] * len(nodes)
    denominators = [mp.mpf(1)] * len(nodes)
    best = None
    for iteration in range(16):
        rows, targets = [], []
        for x, y, w, d in zip(nodes, values, weights, denominators):
            scale = mp.sqrt(w) / (y * d)
            rows.append(
                [scale * x**k for k in range(top + 1)]
                + [-scale * y * x**k for k in range(1, bottom + 1)]
            )
            targets.append(scale * y)
        solution = list(mp.qr_solve(mp.matrix(rows), mp.matrix(targets))[0])
        p, q = solution[: top + 1], [mp.mpf(1)] + solution[top + 1 :]
        denominators = [mp.polyval(q[::-1], x) for x in nodes]
        errors = [
            abs(mp.polyval(p[::-1], x) / d / y - 1) for x, y, d in zip(nodes, values, denominators)
        ]
        if best is None or max(errors) < best[2]:
            best = (p, q, max(errors))
        if iteration >= 4:
            total = mp.fdot(weights, errors)
            weights = [w * e / total for w, e in zip(weights, errors)]
    return best


def chebyshev(low: float, high: float, count: int = 80) -> list:
    angles = [mp.pi * (k + 0.5) / count for k in range(count)]
    return [low + (high - low) * (1 - mp.cos(angle)) / 2 for angle in angles]


def upper_quantile(ln_p: mp.mpf) -> mp.mpf:
    """The z with ln P(Z > z) = ln_p, by Newton's method on a concave function."""
    z = mp.sqrt(-2 * ln_p)
    for _ in range(100):
        tail = mp.ncdf(-z)
        step = (mp.log(tail) - ln_p) * tail / mp.npdf(z)
        z += step
        if abs(step) < mp.mpf(10) ** -45:
            return z
    raise ArithmeticError(ln_p)


FITS = [
    ("EXP", "(r coth(r / 2) - 2) / r^2 in r^2, for |r| <= ln(2) / 2",
     lambda t: (mp.sqrt(t) * mp.coth(mp.sqrt(t) / 2) - 2) / t, chebyshev(0, 0.1202), 4, 0),
    ("LN", "(2 atanh(s) / s - 2) / s^2 in s^2, for |s| <= 0.1716",
     lambda t: (2 * mp.atanh(mp.sqrt(t)) / mp.sqrt(t) - 2) / t, chebyshev(0, 0.02945), 6, 0),
    ("MILLS", "P(Z > x) exp(x^2 / 2) for 0 <= x <= 40",
     lambda x: mp.ncdf(-x) * mp.exp(x * x / 2),
     [4 * t / (1 - t) for t in chebyshev(0, 40 / 44)], 9, 10),
    ("NEAR_TAIL", "|z| in sqrt(-ln p) - 2.8, for 2.8 <= sqrt(-ln p) <= 7",
     lambda t: upper_quantile(-((t + mp.mpf(2.8)) ** 2)), chebyshev(0, 4.2), 7, 6),
    ("FAR_TAIL", "|z| in sqrt(-ln p) - 7, for 7 <= sqrt(-ln p) <= 27.3",
     lambda t: upper_quantile(-((t + 7) ** 2)), chebyshev(0, 20.3), 7, 6),
]


def write_coefficients() -> None:
    lines = ["//! Coefficients, lowest degree first. Written by `tools/fit_math.py`.", ""]
    for name, meaning, f, nodes, top, bottom in FITS:
        p, q, error = fit(f, nodes, top, bottom)
        lines.append(f"/// {meaning}; relative error {float(error):.0e}.")
        parts = [(f"{name}_TOP", p), (f"{name}_BOTTOM", q)] if bottom else [(name, p)]
        for label, terms in parts:
            numbers = ", ".join(repr(float(term)) for term in terms)
            lines.append(f"pub(super) const {label}: [f64; {len(terms)}] = [{numbers}];")
        lines.append("")
    Path("crates/core/src/math/coefficients.rs").write_text("\n".join(lines))


def quantile(p: mp.mpf) -> mp.mpf:
    return -upper_quantile(mp.log(p)) if p < 0.5 else upper_quantile(mp.log(1 - p))


def write_quantile_table() -> None:
    """Chebyshev interpolants of z(p) / (p - 1/2) on sixteenths of each binade from 2^-16."""
    lines = [
        "//! Written by `tools/fit_math.py`.",
        "",
        "/// Row `(p.to_bits() >> 48) & 255` is z(p) / (p - 1/2) as a polynomial about the middle of",
        "/// p's sixteenth of a binade, lowest degree first, for 2^-16 <= p <= 1/2.",
        "#[rustfmt::skip]",
        "pub(super) static QUANTILE_TABLE: Table = Table([",
    ]
    for row in range(256):
        binade = mp.mpf(2) ** ((row // 16 + 1) % 16 - 16)
        middle, half = binade * (1 + (row % 16 + 0.5) / 16), binade / 32
        nodes = chebyshev(-half, half, 8)
        ratios = [quantile(middle + t) / (middle + t - 0.5) for t in nodes]
        terms = mp.lu_solve(mp.matrix([[t**k for k in range(8)] for t in nodes]), ratios)
        if middle - half > 0.5:
            terms = [0] * 8
        lines.append("[" + ", ".join(repr(float(term)) for term in terms) + "],")
    lines += ["]);", "", "/// One row to a cache line.", "#[repr(align(64))]"]
    lines += ["pub(super) struct Table(pub(super) [[f64; 8]; 256]);", ""]
    Path("crates/core/src/math/quantile_table.rs").write_text("\n".join(lines))


def student_quantile(freedom: mp.mpf, tail: mp.mpf) -> mp.mpf:
    """The t with P(T > t) = tail, by bisection on its logarithm."""
    low, high = mp.mpf(-20), mp.mpf(50)
    for _ in range(80):
        middle = (low + high) / 2
        x = freedom / (freedom + mp.exp(2 * middle))
        far = freedom > 100 and middle > 4
        if not far and mp.betainc(freedom / 2, 0.5, 0, x, regularized=True) / 2 > tail:
            low = middle
        else:
            high = middle
    return mp.exp(low)


def write_references() -> None:
    random.seed(1)

    def spread(low: float, high: float, count: int = 120) -> list[float]:
        return [random.uniform(low, high) for _ in range(count)]

    def powers(low: float, high: float, count: int = 120) -> list[float]:
        return [10.0**power for power in spread(low, high, count)]

    cases = [
        ("exp", mp.exp, spread(-708, 709.7) + spread(-2, 2) + [709.782712893384, -720.0, -745.0]),
        ("ln", mp.log, powers(-323, 308) + spread(0.5, 2) + [1 + x for x in powers(-15, -1, 30)]
         + [1 - x for x in powers(-15, -1, 30)] + [5e-324, 1.7976931348623157e308]),
        ("normal_cdf", mp.ncdf, spread(-37.5, 0) + spread(-6, 9) + [-38.0, -38.4, 1e-20]),
        ("normal_ln_cdf", lambda x: mp.log(mp.ncdf(x)) if x < 0 else mp.log1p(-mp.ncdf(-x)),
         spread(-60, 37) + spread(-3, 3, 40) + [-x for x in powers(1, 9, 30)]),
        ("normal_quantile", quantile, spread(0, 1) + powers(-323, -1) + powers(-20, -1) + powers(-5, -0.3, 400)
         + [1 - x for x in powers(-15.9, -1, 60)] + [0.5 + x for x in powers(-15, -1, 30)]
         + [5e-324]),
        ("normal_quantile_from_ln", lambda x: -upper_quantile(x) if x < -1 else quantile(mp.exp(x)),
         [-x for x in powers(-30, 12)] + spread(-1000, 0, 40)),
    ]
    lines = ["# function, arguments, value. Computed with mpmath by tools/fit_math.py."]
    for name, f, arguments in cases:
        lines += [f"{name} {x!r} {float(f(mp.mpf(x)))!r}" for x in arguments]
    for freedom in [1, 1.5, 2, 3, 7.3, 15, 31, 100, 999, 4000, 20000]:
        for tail in [0.4, 0.1, 0.025, 0.005, 1e-6, 1e-15]:
            value = float(student_quantile(mp.mpf(freedom), mp.mpf(tail)))
            lines.append(f"student_upper_quantile {tail!r} {freedom!r} {value!r}")
    Path("crates/core/tests/data/math.txt").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    write_coefficients()
    write_quantile_table()
    write_references()
