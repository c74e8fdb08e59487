"""The paths of `src/cases/paths.rs`, as loops compiled by Numba and as scans compiled by JAX.

`cases.py` runs these. All work in 64-bit floats, on one thread.
"""

import math
import os
from collections.abc import Callable
from typing import Any

# The work returns how many paths it did, and their mean.
Work = Callable[[], tuple[int, float]]

PATHS = 1 << 15
STEPS = 64
DT = 1 / STEPS
SPOT = 100.0
RATE = 0.05
ASIAN_VOLATILITY = 0.3
ASIAN_DRIFT = (RATE - ASIAN_VOLATILITY**2 / 2) * DT
ASIAN_SPREAD = ASIAN_VOLATILITY * math.sqrt(DT)
VARIANCE = 0.04
REVERSION = 2.0
VOLATILITY = 0.3
CORRELATION = -0.7
UNCORRELATED = math.sqrt(1 - CORRELATION**2)


def asian_loop(generator: Any) -> tuple[float, float]:
    total = squares = 0.0
    for _ in range(PATHS):
        ln_price = math.log(SPOT)
        prices = 0.0
        for _ in range(STEPS):
            ln_price += ASIAN_DRIFT + ASIAN_SPREAD * generator.standard_normal()
            prices += math.exp(ln_price)
        payoff = max(prices * DT - SPOT, 0.0)
        total += payoff
        squares += payoff * payoff
    return total, squares


def heston_loop(generator: Any) -> tuple[float, float]:
    total = squares = 0.0
    for _ in range(PATHS):
        ln_price = math.log(SPOT)
        variance = VARIANCE
        for _ in range(STEPS):
            first = generator.standard_normal()
            correlated = CORRELATION * first + UNCORRELATED * generator.standard_normal()
            positive = max(variance, 0.0)
            spread = math.sqrt(positive * DT)
            ln_price += (RATE - positive / 2) * DT + spread * first
            variance += REVERSION * (VARIANCE - positive) * DT + VOLATILITY * spread * correlated
        payoff = max(math.exp(ln_price) - SPOT, 0.0)
        total += payoff
        squares += payoff * payoff
    return total, squares


# Compiling takes far longer than a round, so each function is compiled once.
COMPILED: dict[object, Any] = {}


def by_numba(loop: Callable[[Any], tuple[float, float]]) -> Work:
    """NumPy's fastest generator, whose ziggurat Numba compiles, and `fastmath`."""
    import numba
    import numpy as np

    generator = np.random.Generator(np.random.SFC64(42))
    if loop not in COMPILED:
        COMPILED[loop] = numba.njit(fastmath=True)(loop)
    return lambda: (PATHS, math.exp(-RATE) * COMPILED[loop](generator)[0] / PATHS)


def asian_scan(jax: Any, normals: Any) -> Any:
    def step(state: Any, z: Any) -> tuple[Any, None]:
        ln_price = state[0] + ASIAN_DRIFT + ASIAN_SPREAD * z[0]
        return (ln_price, state[1] + jax.numpy.exp(ln_price)), None

    zeros = jax.numpy.zeros(normals.shape[-1])
    (_, prices), _ = jax.lax.scan(step, (zeros + math.log(SPOT), zeros), normals)
    return prices * DT


def heston_scan(jax: Any, normals: Any) -> Any:
    def step(state: Any, z: Any) -> tuple[Any, None]:
        ln_price, variance = state
        positive = jax.numpy.maximum(variance, 0.0)
        spread = jax.numpy.sqrt(positive * DT)
        correlated = CORRELATION * z[0] + UNCORRELATED * z[1]
        ln_price += (RATE - positive / 2) * DT + spread * z[0]
        variance += REVERSION * (VARIANCE - positive) * DT + VOLATILITY * spread * correlated
        return (ln_price, variance), None

    zeros = jax.numpy.zeros(normals.shape[-1])
    (ln_price, _), _ = jax.lax.scan(step, (zeros + math.log(SPOT), zeros + VARIANCE), normals)
    return jax.numpy.exp(ln_price)


def by_jax(scan: Callable[[Any, Any], Any], normals_a_step: int) -> Work:
    """Batches of 1,024 paths, which stay in the cache, in one compiled call."""
    if hasattr(os, "sched_setaffinity"):
        # XLA sizes its pool of threads by the cores that the process may use.
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    import jax

    jax.config.update("jax_enable_x64", True)
    batch = 1024

    def sums(key: Any) -> Any:
        underlying = scan(jax, jax.random.normal(key, (STEPS, normals_a_step, batch)))
        payoffs = jax.numpy.maximum(underlying - SPOT, 0.0)
        return payoffs.sum(), payoffs @ payoffs

    if scan not in COMPILED:
        COMPILED[scan] = jax.jit(lambda keys: jax.lax.map(sums, keys))
    keys = jax.random.split(jax.random.key(42), PATHS // batch)
    return lambda: (PATHS, math.exp(-RATE) * float(COMPILED[scan](keys)[0].sum()) / PATHS)


CASES: dict[str, Callable[[], Work]] = {
    "numba-asian": lambda: by_numba(asian_loop),
    "numba-heston": lambda: by_numba(heston_loop),
    "jax-asian": lambda: by_jax(asian_scan, 1),
    "jax-heston": lambda: by_jax(heston_scan, 2),
}
