"""The calls that the normal search takes on BBOB's unimodal functions, over those that `cma` takes.

    pip install cma coco-experiment
    cargo build --release --bin piped-search
    python benches/peers/bbob.py target/release/piped-search --dimensions 2 5 10

Both start at the same random point, with their defaults and with restarts. A figure is a ratio of
expected running times: the calls of all runs, over the runs that came within 1e-8 of the minimum.
"""

import argparse
import math
import random
import subprocess
from collections.abc import Callable, Sequence

import cma  # type: ignore[import-untyped]
import cocoex  # type: ignore[import-untyped]

UNIMODAL = (1, 2, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14)
# The search was developed on instances below this, so those would flatter it.
FIRST_INSTANCE = 101
CALLS_PER_DIMENSION = 10_000
PRECISION = 1e-8
# BBOB's minima lie within 4 of the origin in each coordinate, and its box reaches 5.
START_REACH = 4.0
BOX_REACH = 5.0
STD_DEV = 2.0


class Trial:
    """One instance of a function, which counts its calls until the target is reached."""

    def __init__(self, function: int, dimension: int, instance: int) -> None:
        self.problem = cocoex.BareProblem("bbob", function, dimension, instance)
        self.target = float(self.problem.best_value()) + PRECISION
        self.budget = CALLS_PER_DIMENSION * dimension
        self.seed = 10_000 * instance + 100 * dimension + function
        generator = random.Random(self.seed)
        self.start = [generator.uniform(-START_REACH, START_REACH) for _ in range(dimension)]
        self.calls = 0
        self.solved = False

    def value(self, point: Sequence[float]) -> float:
        value = float(self.problem(point))
        if not self.solved:
            self.calls += 1
            self.solved = value <= self.target
        return value


def by_cma(trial: Trial, options: argparse.Namespace) -> None:
    settings = {"seed": trial.seed, "ftarget": trial.target, "maxfevals": trial.budget}
    bounds = {"bounds": [-BOX_REACH, BOX_REACH]} if options.bounded else {}
    quiet = {"verbose": -9, "verb_log": 0}
    cma.fmin2(trial.value, trial.start, STD_DEV, {**settings, **bounds, **quiet}, restarts=9)


def by_lowvar(trial: Trial, options: argparse.Namespace) -> None:
    half_side = BOX_REACH if options.bounded else math.inf
    numbers = [trial.seed, trial.budget, trial.target, STD_DEV, half_side, *trial.start]
    command = [options.program, *map(repr, numbers)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as search:
        assert search.stdout is not None
        for line in search.stdout:
            value = trial.value([float(word) for word in line.split()])
            print(repr(value), file=search.stdin, flush=True)
    if search.returncode != 0:
        raise subprocess.CalledProcessError(search.returncode, command)


def running_time(
    solve: Callable[[Trial, argparse.Namespace], None],
    function: int,
    dimension: int,
    options: argparse.Namespace,
) -> float:
    instances = range(FIRST_INSTANCE, FIRST_INSTANCE + options.instances)
    trials = [Trial(function, dimension, instance) for instance in instances]
    for trial in trials:
        solve(trial, options)
    solved = sum(trial.solved for trial in trials)
    return sum(trial.calls for trial in trials) / solved if solved else math.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="the path of piped-search")
    parser.add_argument("--dimensions", type=int, nargs="+", default=[10])
    parser.add_argument("--instances", type=int, default=15)
    parser.add_argument("--bounded", action="store_true", help="keep both inside BBOB's box")
    options = parser.parse_args()
    print("| Dimension |", " | ".join(f"f{function}" for function in UNIMODAL), "|")
    for dimension in options.dimensions:
        ratios = [
            running_time(by_lowvar, function, dimension, options)
            / running_time(by_cma, function, dimension, options)
            for function in UNIMODAL
        ]
        print(f"| {dimension} |", " | ".join(f"{it:.2f}" for it in ratios), "|", flush=True)


if __name__ == "__main__":
    main()
