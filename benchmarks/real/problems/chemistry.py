"""Kinetics and spectra, all fitted to measured data."""

import numpy as np
from scipy.linalg import expm

from benchmarks.real.problems.problem import Problem, numbers, squares

# Minutes, then the percentage of five species.
_PINENE = numbers("""1230 88.35 7.3 2.3 0.4 1.75  3060 76.4 15.6 4.5 0.7 2.8
    4920 65.1 23.1 5.3 1.1 5.8  7800 50.4 32.9 6.0 1.5 9.3  10680 37.5 42.7 6.0 1.9 12.0
    15030 25.9 49.1 5.9 2.2 17.0  22620 14.0 57.4 5.1 2.6 21.0
    36420 4.5 63.1 3.8 2.9 25.7""").reshape(8, 6)
# The other three sets are as in Moré, Garbow and Hillstrom, "Testing unconstrained optimization
# software", 1981.
_SUBSTRATE = numbers("4 2 1 0.5 0.25 0.167 0.125 0.1 0.0833 0.0714 0.0625")
_RATE = numbers("0.1957 0.1947 0.1735 0.16 0.0844 0.0627 0.0456 0.0342 0.0323 0.0235 0.0246")
_DECAY = 1e-3 * numbers("""844 908 932 936 925 908 881 850 818 784 751 718 685 658 628 603 580 558
    538 522 506 490 478 467 457 448 438 431 424 420 414 411 406""")
_SPECTRUM = 1e-3 * numbers("""1366 1191 1112 1013 991 885 831 847 786 725 746 679 608 655 616 606
    602 626 651 724 649 649 694 644 624 661 612 558 533 495 500 423 395 375 372 391 396 405 428 429
    523 562 607 653 672 708 633 668 645 632 591 559 597 625 739 710 729 720 636 581 428 292 162 98
    54""")


def pinene(k: np.ndarray) -> float:
    """Box et al., "Some problems associated with the analysis of multiresponse data", 1973."""
    rates = np.zeros((5, 5))
    for rate, (source, product) in zip(k, [(0, 1), (0, 2), (2, 3), (2, 4), (4, 2)], strict=True):
        rates[source, source] -= rate
        rates[product, source] += rate
    return squares(100 * expm(_PINENE[:, 0, None, None] * rates)[:, :, 0] - _PINENE[:, 1:])


def enzyme(x: np.ndarray) -> float:
    """Kowalik and Osborne, "Methods for unconstrained optimization problems", 1968."""
    s = _SUBSTRATE
    return squares(x[0] * s * (s + x[1]) / (s * (s + x[2]) + x[3]) - _RATE)


def two_exponentials(x: np.ndarray) -> float:
    """Osborne, "Some aspects of non-linear least squares calculations", 1972."""
    t = 10.0 * np.arange(33)
    return squares(x[0] + x[1] * np.exp(-t * x[3]) + x[2] * np.exp(-t * x[4]) - _DECAY)


def three_peaks(x: np.ndarray) -> float:
    """Gaussians on a decaying background: the second fit of Osborne 1972."""
    t = np.arange(65) / 10
    peaks = np.exp(-x[5:8, None] * (t - x[8:, None]) ** 2)
    return squares(x[0] * np.exp(-t * x[4]) + x[1:4] @ peaks - _SPECTRUM)


PROBLEMS = [
    Problem(pinene, [(0, 1e-2)] * 5, 19.8721),
    Problem(enzyme, [(0, 1), (0, 5), (0, 5), (0, 5)], 3.07505e-4),
    Problem(two_exponentials, [(0, 2), (0, 5), (-5, 0), (0, 0.1), (0, 0.1)], 5.46489e-5),
    Problem(
        three_peaks,
        [(0, 2)] * 4 + [(0, 3)] + [(0.1, 10)] * 3 + [(1, 3.5), (3, 5.5), (5, 6.5)],
        4.01377e-2,
    ),
]
