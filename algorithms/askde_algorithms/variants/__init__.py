"""The algorithms, by name."""

from typing import Any

from askde_algorithms.algorithm import Algorithm
from askde_algorithms.variants.de import De
from askde_algorithms.variants.lde import Lde
from askde_algorithms.variants.lmde import Lmde
from askde_algorithms.variants.sansde import Sansde

ALGORITHMS: dict[str, type[Algorithm[Any]]] = {
    "de": De,
    "lde": Lde,
    "lmde": Lmde,
    "sansde": Sansde,
}
DEFAULT = "lde"
