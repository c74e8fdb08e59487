"""Prints OpenTURNS' values for the tests in `crates/rare/tests/rare/design_points.rs`."""

from typing import Any

import openturns as ot


def report(name: str, laws: list[Any], formula: str, correlation: float = 0.0) -> None:
    """The correlation is that of the normal scores of the first and the last input."""
    matrix = ot.CorrelationMatrix(len(laws))
    matrix[0, len(laws) - 1] = correlation
    inputs = ot.JointDistribution(laws, ot.NormalCopula(matrix))
    margin = ot.SymbolicFunction([f"x{index}" for index in range(len(laws))], [formula])
    output = ot.CompositeRandomVector(margin, ot.RandomVector(inputs))
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(inputs.getMean())
    solver.setMaximumIterationNumber(1000)
    solver.setMaximumCallsNumber(100_000)
    solver.setMaximumAbsoluteError(1e-9)
    solver.setMaximumResidualError(1e-9)
    solver.setMaximumRelativeError(1e-9)
    solver.setMaximumConstraintError(1e-12)
    method = ot.SORM(solver, ot.ThresholdEvent(output, ot.Less(), 0.0))
    method.run()
    result = method.getResult()
    print(name, "index", result.getHasoferReliabilityIndex())
    print("  inputs", result.getPhysicalSpaceDesignPoint())
    print("  importance", list(result.getImportanceFactors()))
    print("  Breitung", result.getEventProbabilityBreitung())
    print("  Hohenbichler", result.getEventProbabilityHohenbichler())
    print("  Tvedt", result.getEventProbabilityTvedt())


def lognormal(mean: float, std_dev: float) -> Any:
    return ot.LogNormalMuSigma(mean, std_dev).getDistribution()


def gumbel(mean: float, std_dev: float) -> Any:
    return ot.GumbelMuSigma(mean, std_dev).getDistribution()


def main() -> None:
    report("bar", [lognormal(300, 30), gumbel(150, 20)], "x0 - x1")
    report("correlated bar", [lognormal(300, 30), gumbel(150, 20)], "x0 - x1", 0.4)
    beam = [lognormal(2.1e11, 1.5e10), ot.Uniform(3.8, 4.2), ot.Normal(8e-6, 6e-7), gumbel(1e3, 250)]
    report("cantilever", beam, "0.035 - x3 * x1^3 / (3 * x0 * x2)")


if __name__ == "__main__":
    main()
