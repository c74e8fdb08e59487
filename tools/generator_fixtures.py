"""Writes crates/rng/tests/data/peers.json: generator output from R, C++, NumPy, Python and OpenSSL.

Needs Rscript, g++, openssl and numpy. Run it from the top of the repository.
"""

import json
import random
import subprocess
import tempfile
from pathlib import Path

import numpy as np

R = """
RNGkind("L'Ecuyer-CMRG")
for (address in list(c(0, 0), c(1, 0), c(0, 1), c(3, 2), c(1000, 777))) {
  seed <- c(10407L, rep(12345L, 6))
  for (i in seq_len(address[1])) seed <- parallel::nextRNGStream(seed)
  for (i in seq_len(address[2])) seed <- parallel::nextRNGSubStream(seed)
  .Random.seed <- seed
  u <- runif(100000)
  cat(address, sprintf("%.0f", seed[2:7] %% 2^32), sprintf("%.17g", u[c(1:4, 100000)]), "\\n")
}
"""

CPP = """
#include <cstdint>
#include <cstdlib>
#include <iostream>
#include <random>
template <class Engine> void show(const char *name) {
  for (unsigned long long skip : {0ULL, 311ULL, 623ULL, 9999ULL, 1000000007ULL}) {
    Engine engine(20240229);
    engine.discard(skip);
    std::cout << name << ' ' << skip;
    for (int i = 0; i < 3; i++) std::cout << ' ' << engine();
    std::cout << '\\n';
  }
}
int main() {
  show<std::mt19937>("mt19937");
  show<std::mt19937_64>("mt19937_64");
  show<std::minstd_rand0>("minstd_rand0");
  show<std::minstd_rand>("minstd_rand");
  show<std::linear_congruential_engine<uint64_t, 6364136223846793005U, 1442695040888963407U, 0>>("mmix");
  unsigned short state[3] = {1, 0, 0};
  std::cout.precision(17);
  std::cout << "drand48 0";
  for (int i = 0; i < 3; i++) std::cout << ' ' << erand48(state);
}
"""


def rows(command):
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return [line.split() for line in output.splitlines()]


def numbers(words):
    return [json.loads(word) for word in words]


peers = {}
with tempfile.TemporaryDirectory() as folder:
    script, source, program = (Path(folder, name) for name in ["peer.R", "peer.cpp", "peer"])
    script.write_text(R)
    peers["r"] = [[row[:2], row[2:8], row[8:]] for row in map(numbers, rows(["Rscript", script]))]
    source.write_text(CPP)
    subprocess.run(["g++", "-O2", source, "-o", program], check=True)
    for name, skip, *values in rows([program]):
        peers.setdefault(name, []).append([int(skip), numbers(values)])

# The key is 0 to length - 1; the words are those at 0, 1 and 999.
peers["numpy"] = []
for length in [2, 4, 624, 700]:
    state = np.random.RandomState(np.arange(length, dtype=np.uint32))
    words = np.frombuffer(state.bytes(4000), "<u4")
    peers["numpy"].append([length, words[[0, 1, 999]].tolist()])

peers["python"] = [[seed, random.Random(seed).getrandbits(32)] for seed in [0, 42, 2**32, 2**64 - 1]]

# Key bytes 0 to 31, stream 5, substream 3: a 64-bit block counter, then a 64-bit nonce.
vector = (3 << 32).to_bytes(8, "little") + (5).to_bytes(8, "little")
command = ["openssl", "enc", "-chacha20", "-K", bytes(range(32)).hex(), "-iv", vector.hex()]
peers["openssl"] = list(subprocess.run(command, input=bytes(16), check=True, capture_output=True).stdout)

lines = ",\n".join(f" {json.dumps(name)}: {json.dumps(value)}" for name, value in peers.items())
Path("crates/rng/tests/data/peers.json").write_text("{\n" + lines + "\n}\n")
