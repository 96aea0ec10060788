"""Fits the rate of an enzyme reaction to 11 measurements.

Kowalik and Osborne, "Methods for unconstrained optimization problems", 1968. The least sum of
squares is 3.07486e-4.
"""

import numpy as np

CONCENTRATION = 1 / np.array([0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16])
RATE = np.array(
    [0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246]
)


def residuals(params):
    u = CONCENTRATION
    predicted = params["k1"] * (u**2 + params["k2"] * u) / (u**2 + params["k3"] * u + params["k4"])
    return predicted - RATE
