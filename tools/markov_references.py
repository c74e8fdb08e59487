"""Prints the true values of the Markov chains in lowvar-models and in the tests.

It needs mpmath. Hitting probabilities come from Gauss-Seidel sweeps that only add, and the finite
horizon from a matrix exponential at 60 digits.
"""

import mpmath as mp


def hitting(start, moves, target, taboo):
    states, rows = [start], {}
    seen = {start}
    for state in states:
        listed = [(to, rate) for to, rate in moves(state) if rate > 0]
        total = sum(rate for _, rate in listed)
        hit = sum(rate for to, rate in listed if target(to)) / total
        onward = [(to, rate / total) for to, rate in listed if not (target(to) or taboo(to))]
        rows[state] = hit, onward
        for to, _ in onward:
            if to not in seen:
                seen.add(to)
                states.append(to)
    value, change = dict.fromkeys(states, 0.0), 1.0
    while change > 1e-13:
        change = 0.0
        for state in states[::-1] + states:
            hit, onward = rows[state]
            new = hit + sum(p * value[to] for to, p in onward)
            change = max(change, 1 - value[state] / new if new else 1.0)
            value[state] = new
    return value[start]


def shifted(state, *changes):
    state = list(state)
    for index, change in changes:
        state[index] += change
    return tuple(state)


def tandem(level):
    def moves(s):
        a, b = s
        return [((a + 1, b), 0.1), ((a - 1, b + 1), 0.45 * (a > 0)), ((a, b - 1), 0.45 * (b > 0))]

    return hitting((1, 0), moves, lambda s: sum(s) >= level, lambda s: not any(s))


def reliable(size, eps):
    def moves(s):
        for k, rate in enumerate([eps, 1.5 * eps, 2 * eps**2]):
            yield shifted(s, (k, 1)), (size - s[k]) * rate
            yield shifted(s, (k, -1)), s[k]

    return hitting((0, 0, 0), moves, lambda s: size - max(s) < 2, lambda s: not any(s))


def lumped(types, size, rate):
    """Equal types, counted by how many of their components have failed."""

    def moves(s):
        for k in range(size - 1):
            yield shifted(s, (k, -1), (k + 1, 1)), s[k] * (size - k) * rate
            yield shifted(s, (k, -1), (k - 1, 1)), s[k] * k

    return hitting((types,) + (0,) * (size - 1), moves, lambda s: s[-1], lambda s: s[0] == types)


def ring(level):
    """Three queues, each of which sends half its jobs on to the next."""

    def moves(s):
        yield shifted(s, (0, 1)), 0.1
        yield shifted(s, (1, 1)), 0.05
        for k, rate in enumerate([0.25, 0.3, 0.35]):
            yield shifted(s, (k, -1)), rate * (s[k] > 0)
            yield shifted(s, (k, -1), ((k + 1) % 3, 1)), rate * (s[k] > 0)

    return hitting((0, 0, 0), moves, lambda s: sum(s) >= level, lambda s: not any(s))


def horizon(rate, level, time):
    mp.mp.dps = 60
    generator = mp.zeros(level + 1)
    for size in range(level):
        generator[size, size + 1] = mp.mpf(rate)
        if size:
            generator[size, size - 1] = 1
        generator[size, size] = -mp.mpf(rate) - (size > 0)
    return float(mp.expm(generator * time)[0, level])


CASES = [
    (tandem, [(20,), (50,), (100,)]),
    (reliable, [(3, 0.001), (6, 0.01), (6, 0.001), (12, 0.1), (12, 0.001)]),
    (lumped, [(20, 5, 1e-3), (20, 5, 1e-4)]),
    (ring, [(20,)]),
    (horizon, [(0.01, 5, 1), (0.01, 5, 100), (0.5, 30, 5), (0.5, 30, 200), (0.9, 5, 50)]),
]
for function, cases in CASES:
    for case in cases:
        print(f"{function.__name__}{case}: {function(*case):.9e}")
