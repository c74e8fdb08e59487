"""Prices of Bermudan options on one asset, by backward induction on a fine grid of log prices.

The tests of optimal stopping compare with these. Needs NumPy and SciPy.
"""

import numpy as np
from scipy.signal import fftconvolve


def price(spot, drift, volatility, dates, payoff, rate=0.06, points=400):
    """The option lasts a year. The grid has `points` in each standard deviation of a step."""
    step = volatility / np.sqrt(dates)
    kernel = np.exp(-0.5 * (np.arange(-9 * points, 9 * points + 1) / points) ** 2)
    kernel *= np.exp(-rate / dates) / kernel.sum()
    half = int(9 * points * np.sqrt(dates))
    grid = np.arange(-half, half + 1) * step / points
    going_on = np.zeros_like(grid)
    for date in range(dates, 0, -1):
        prices = spot * np.exp(grid + (drift - volatility**2 / 2) * date / dates)
        going_on = fftconvolve(np.maximum(payoff(prices), going_on), kernel, mode="same")
    return going_on[half]


print("put", price(36, 0.06, 0.2, 50, lambda s: 40 - s))
print("put far out of the money", price(100, 0.06, 0.2, 12, lambda s: 50 - s))
print("call with dividends", price(100, -0.04, 0.5, 10, lambda s: s - 100))
