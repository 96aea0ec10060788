"""Arrangements of least energy."""

import numpy as np
from scipy.spatial.distance import pdist

from benchmarks.real.problems.problem import Problem

_TOUCHING = 1e-12  # keeps the energy finite where a corner of the box puts two bodies together


def cluster(x: np.ndarray) -> float:
    """Seven Lennard-Jones atoms, of which the first is at the origin. Hoare and Pal, "Physical
    cluster mechanics: statics and energy surfaces for monatomic systems", 1971."""
    attraction = (pdist(np.append(np.zeros(3), x).reshape(7, 3), "sqeuclidean") + _TOUCHING) ** -3
    return 4 * (attraction**2 - attraction).sum()


def charges(x: np.ndarray) -> float:
    """13 on a sphere, the first at a pole. Thomson, "On the structure of the atom", 1904."""
    polar, azimuth = np.append(0, x[:12]), np.append(0, x[12:])
    ring = np.sin(polar)
    places = np.array([ring * np.cos(azimuth), ring * np.sin(azimuth), np.cos(polar)]).T
    return (1 / (pdist(places) + _TOUCHING)).sum()


_KINDS = np.array([1 if letter == "A" else -1 for letter in "ABBABBABABBAB"])
_I, _J = np.triu_indices(13, 2)
_AFFINITY = (1 + _KINDS[_I] + _KINDS[_J] + 5 * _KINDS[_I] * _KINDS[_J]) / 8


def protein(bends: np.ndarray) -> float:
    """A chain of 13 in a plane. Stillinger et al., "Toy model for protein folding", 1993."""
    places = np.append([-1, 0], np.cumsum(np.exp(1j * np.cumsum(bends))))
    attraction = (np.abs(places[_I] - places[_J]) + _TOUCHING) ** -6
    return (1 - np.cos(bends)).sum() / 4 + 4 * attraction @ (attraction - _AFFINITY)


PROBLEMS = [
    Problem(cluster, [(-1.5, 1.5)] * 18, -16.505384),
    Problem(charges, [(0, np.pi)] * 12 + [(0, 2 * np.pi)] * 12, 58.853231),
    # A sharper bend than 2.1 radians drives two beads into each other.
    Problem(protein, [(-2.1, 2.1)] * 11, -3.2941),
]
