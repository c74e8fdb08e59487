"""Prints the true probabilities in lowvar-models' `reliability` module. Needs SciPy."""

from scipy import integrate, stats

tail = stats.norm.sf


def mean(function, law) -> float:
    low, high = law.ppf(1e-16), law.isf(1e-16)
    return integrate.quad(lambda x: function(x) * law.pdf(x), low, high, epsabs=0, limit=500)[0]


for name, value in {
    "misleading": tail(4) + tail(5) - tail(4) * tail(5),
    "hidden-30": tail(4.2) + tail(5) - tail(4.2) * tail(5),
    "corner-10": tail(2) ** 4,
    "regions-40": 1 - (1 - 2 * tail(4.5)) ** 20,
    "sphere-5": stats.chi2(5).sf(40),
    "sphere-50": stats.chi2(50).sf(110),
    "convex-10": mean(lambda s: tail(3 + 0.25 * s), stats.chi2(9)),
    "concave": mean(lambda x: tail(5 - 0.5 * (x - 0.1) ** 2), stats.norm()),
    "island": stats.ncx2(3, 16).cdf(0.64),
    "exponentials-20": stats.gamma(20).sf(55),
    "product-5": stats.gamma(5).sf(25),
    "stairs-10": tail(5),
    "indicator": tail(6 / 2**0.5),
    "linear-500": tail(4.5),
    "deep-1": tail(35),
    "deep-50": tail(20),
}.items():
    print(name, f"{value:.6e}")
