"""Writes crates/core/tests/data/diagnostics.json: draws, and ArviZ's diagnostics of them."""

import json
from pathlib import Path

import arviz as az
import numpy as np

rng = np.random.default_rng(1)


def autoregression(chains, length, correlation):
    draws = rng.standard_normal((chains, length))
    for step in range(1, length):
        draws[:, step] += correlation * draws[:, step - 1]
    return draws


cases = {
    "independent": autoregression(4, 100, 0.0),
    "slow, odd length": autoregression(3, 301, 0.9),
    "antithetic": autoregression(2, 150, -0.7),
    "shifted": autoregression(4, 60, 0.3) + np.arange(4)[:, None],
    "unequal spread": autoregression(2, 100, 0.0) * np.array([[1.0], [5.0]]),
    "heavy tails": rng.standard_cauchy((2, 120)),
    "ties": np.round(autoregression(4, 80, 0.6) * 2),
    "short": autoregression(2, 8, 0.0),
    "short and slow": autoregression(2, 14, 1.0),
}
chains = []
for name, draws in cases.items():
    draws = np.round(draws, 3)
    sizes = [float(az.ess(draws, method=method)) for method in ["bulk", "mean", "tail"]]
    chains.append([name, draws.tolist(), [float(az.rhat(draws)), *sizes]])
weights = []
for ln_weights in [rng.exponential(0.8, 400), rng.standard_normal(300), np.log(rng.random(60))]:
    ln_weights = np.round(ln_weights, 4)
    weights.append([ln_weights.tolist(), float(az.psislw(ln_weights.copy())[1])])
target = Path(__file__).parent.parent / "crates/core/tests/data/diagnostics.json"
target.write_text(json.dumps([chains, weights], separators=(",", ":")) + "\n")
