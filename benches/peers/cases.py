"""The Python peers' side of the benchmarks.

Started with the name of a package, it reads a case from each line, and prints the seconds that a
unit of work took and an answer to check. A case does its set-up, and returns the work to time.
"""

import importlib.metadata
import itertools
import math
import sys
import time
from typing import Callable

import paths

# The work returns how many units it did, and its answer.
Work = Callable[[], tuple[int, float]]

DATES, SPOT, RATE, VOLATILITY = 64, 100.0, 0.05, 0.3
# A run to a tolerance stops by luck, so each takes a new seed.
SEEDS = itertools.count()


def bridge() -> Work:
    """NumPy's fastest generator, and arithmetic in place on arrays that stay in cache."""
    import numpy as np

    batch, batches = 8192, 128
    generator = np.random.Generator(np.random.SFC64(42))
    links, best, other = np.empty((5, batch)), np.empty(batch), np.empty(batch)
    a, b, c, d, e = links

    def work() -> tuple[int, float]:
        total = squares = 0.0
        for _ in range(batches):
            generator.random(out=links)
            for link, length in ((b, 2.0), (c, 3.0), (e, 2.0)):
                link *= length
            np.minimum(np.add(c, e, out=best), d, out=best)
            np.minimum(np.add(c, d, out=other), e, out=other)
            np.minimum(np.add(best, a, out=best), np.add(other, b, out=other), out=best)
            total += best.sum()
            squares += best @ best
        return batch * batches, total / (batch * batches)

    return work


def asian() -> Work:
    import numpy as np

    batch, batches = 1024, 32
    generator = np.random.Generator(np.random.SFC64(42))
    paths = np.empty((DATES, batch))
    growth = SPOT / DATES * np.exp((RATE - VOLATILITY**2 / 2) * np.arange(1, DATES + 1) / DATES)

    def work() -> tuple[int, float]:
        total = squares = 0.0
        for _ in range(batches):
            generator.standard_normal(out=paths)
            # Adding row to row is several times quicker than cumsum.
            for earlier, later in zip(paths, paths[1:]):
                later += earlier
            np.exp(np.multiply(paths, VOLATILITY / math.sqrt(DATES), out=paths), out=paths)
            payoffs = np.maximum(growth @ paths - SPOT, 0.0)
            total += payoffs.sum()
            squares += payoffs @ payoffs
        return batch * batches, math.exp(-RATE) * total / (batch * batches)

    return work


def sobol(batch: int, batches: int) -> Work:
    from scipy.stats import qmc

    engine = qmc.Sobol(32, rng=1)
    engine.random(batch)

    def work() -> tuple[int, float]:
        for _ in range(batches):
            points = engine.random(batch)
        return 32 * batch * batches, points[-64:].mean()

    return work


def quantlib_asian() -> Work:
    """QuantLib counts whole days, so time is rescaled to make the 64 dates a day apart."""
    import QuantLib as ql

    paths, speed = 4096, 360 / DATES
    today, days = ql.Date(1, 1, 2025), ql.Actual360()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, RATE * speed, days)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), VOLATILITY * math.sqrt(speed), days)
        ),
    )
    dates = [today + day for day in range(1, DATES + 1)]
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, SPOT), ql.EuropeanExercise(dates[-1])
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise)
    option.setPricingEngine(
        ql.MCDiscreteArithmeticAPEngine(process, "pseudorandom", requiredSamples=paths, seed=42)
    )
    return lambda: (paths, option.NPV())


def qmcpy_asian() -> Work:
    """Student's t over 16 scrambles, at 95%, which stops sooner than its single-net rule."""
    import qmcpy

    option = qmcpy.FinancialOption(
        qmcpy.DigitalNetB2(DATES, seed=next(SEEDS), replications=16),
        volatility=VOLATILITY,
        start_price=SPOT,
        strike_price=SPOT,
        interest_rate=RATE,
        decomp_type="PCA",
        asian_mean_quadrature_rule="RIGHT",
    )
    rule = qmcpy.CubQMCRepStudentT(option, abs_tol=1e-4, alpha=0.05)
    return lambda: (1, float(rule.integrate()[0]))


def openturns_rp107() -> Work:
    """The samples that reach 1%, at the quantile level that is quickest: 0.3 takes 200 times as long."""
    import openturns as ot

    ot.TBB.SetThreadsNumber(1)
    ot.RandomGenerator.SetSeed(42)
    margin = ot.LinearFunction([0.0] * 10, [5 * math.sqrt(10)], ot.Matrix([[-1.0] * 10]))
    output = ot.CompositeRandomVector(margin, ot.RandomVector(ot.Normal(10)))
    method = ot.StandardSpaceCrossEntropyImportanceSampling(
        ot.ThresholdEvent(output, ot.Less(), 0.0), 0.02
    )
    method.setBlockSize(70_000)
    method.setMaximumOuterSampling(1)

    def work() -> tuple[int, float]:
        method.run()
        result = method.getResult()
        if not 0.009 < result.getCoefficientOfVariation() < 0.011:
            raise ArithmeticError(f"the error is {result.getCoefficientOfVariation()}, not 1%")
        return 1, result.getProbabilityEstimate()

    return work


CASES: dict[str, Callable[[], Work]] = {
    "bridge": bridge,
    "asian": asian,
    "sobol-batches": lambda: sobol(1024, 128),
    "sobol-array": lambda: sobol(1 << 17, 1),
    "quantlib-asian": quantlib_asian,
    "qmcpy-asian": qmcpy_asian,
    "openturns-rp107": openturns_rp107,
    **paths.CASES,
}


def main() -> None:
    importlib.import_module(sys.argv[1])
    print(importlib.metadata.version(sys.argv[1]), flush=True)
    for line in sys.stdin:
        work = CASES[line.strip()]()
        start = time.perf_counter()
        units, answer = work()
        print((time.perf_counter() - start) / units, float(answer), flush=True)


if __name__ == "__main__":
    main()
