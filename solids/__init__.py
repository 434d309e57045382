"""Solid phases: ice, dry ice and gas hydrates."""

from helmholtz.solids._hydrate import default_solids

__all__ = ["default_solids"]
