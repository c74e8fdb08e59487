"""Writes crates/qmc/tests/data/peers.txt from SciPy and QMCPy.

Each line is a name and then numbers; points are listed row by row.
"""

import warnings
from importlib.resources import files
from pathlib import Path

import numpy as np
import qmcpy
from scipy.stats import qmc

warnings.simplefilter("ignore")
cases = {}


def engine_points(engine, start, count):
    return engine.fast_forward(start).random(count)


cases["sobol"] = engine_points(qmc.Sobol(6, scramble=False), 1000, 40)
cases["halton"] = engine_points(qmc.Halton(8, scramble=False), 2390, 30)
cases["halton-1000"] = engine_points(qmc.Halton(1000, scramble=False), 12345, 1)[:, -3:]

# SciPy cannot jump far, so these points are summed from its own 64-bit direction numbers.
directions = qmc.Sobol(21201, scramble=False, bits=64)._sv


def far_point(index):
    gray = index ^ index >> 1
    words = np.bitwise_xor.reduce(directions[:, [k for k in range(64) if gray >> k & 1]], axis=1)
    return words / 2.0**64


cases["sobol-far"] = [far_point(i)[:5] for i in range(2**32 - 2, 2**32 + 2)]
# One number that depends on every direction number: a weighted sum of the last point's digits.
last = [int(x * 2**52) for x in far_point(2**52 - 1)]
cases["sobol-checksum"] = [sum((j + 1) * word for j, word in enumerate(last)) % 2**52]

for name, points in [("sobol", qmc.Sobol(5, scramble=False).random(128)),
                     ("halton", qmc.Halton(3, scramble=False).random(101))]:
    cases[f"{name}-discrepancies"] = [qmc.discrepancy(points, method="CD") ** 0.5,
                                      qmc.discrepancy(points, method="L2-star")]

plain = {"randomize": "FALSE"}
cases["lattice"] = qmcpy.Lattice(6, **plain)(2048)[1000:1040]
cases["lattice-9125"] = qmcpy.Lattice(9125, **plain)(1024)[-1, -3:]
vector = np.array([1, 19, 27], dtype=np.uint64)
cases["lattice-fixed"] = qmcpy.Lattice(3, generating_vector=vector, m_max=6, order="LINEAR", **plain)(64)
cases["faure"] = qmcpy.Faure(5, **plain)(n_min=610, n_max=640)

table = files("qmcpy") / "discrete_distribution/digital_net_b2/generating_matrices/joe_kuo.6.1024.npy"
cases["matrices"] = np.load(table)[:6, :10]
cases["net"] = qmcpy.DigitalNetB2(6, **plain)(1024)[500:530]
for order in 2, 3:
    cases[f"net-order-{order}"] = qmcpy.DigitalNetB2(6 // order, alpha=order, **plain)(1024)[500:530]

lines = [" ".join([name, *map(repr, np.ravel(values).tolist())]) for name, values in cases.items()]
path = Path(__file__).resolve().parent.parent / "crates/qmc/tests/data/peers.txt"
path.write_text("\n".join(lines) + "\n")
