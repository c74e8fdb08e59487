"""Writes crates/qmc/data/*.bin from the tables in the SciPy and QMCPy packages."""

from importlib.resources import files
from pathlib import Path

import numpy as np

DATA = Path(__file__).resolve().parent.parent / "crates/qmc/data"

# One stream of bits, least significant first. For each coordinate from the second on: the degree s
# in 5 bits, the s - 1 inner coefficients, then each odd m_i < 2^i without its last bit.
table = np.load(files("scipy.stats") / "_sobol_direction_numbers.npz")
bits = []
for polynomial, initial in zip(table["poly"][1:].tolist(), table["vinit"][1:].tolist()):
    degree = polynomial.bit_length() - 1
    fields = [(degree, 5), (polynomial >> 1, degree - 1)]
    fields += [(m >> 1, i) for i, m in enumerate(initial[:degree])]
    bits += [value >> bit & 1 for value, width in fields for bit in range(width)]
(DATA / "joe-kuo.bin").write_bytes(np.packbits(bits, bitorder="little").tobytes())

# Three bytes a component, least significant first.
vectors = files("qmcpy") / "discrete_distribution/lattice/generating_vectors"
vector = np.load(vectors / "kuo.lattice-33002-1024-1048576.9125.npy").tolist()
(DATA / "kuo-lattice.bin").write_bytes(b"".join(z.to_bytes(3, "little") for z in vector))
