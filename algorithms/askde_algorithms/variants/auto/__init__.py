"""`auto`: model-guided DE that sizes and restarts itself. docs/auto.md describes its parts."""

from askde_algorithms.variants.auto.plan import Auto

__all__ = ["Auto"]
