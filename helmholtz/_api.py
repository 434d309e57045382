"""The public names: what is imported here is `helmholtz.<name>`, and all else is private."""

from helmholtz._errors import (
    ConvergenceError,
    InputError,
    ModelWarning,
    NoSolutionError,
    Status,
    UnsolvedWarning,
)
from helmholtz._solid import TriplePoint
from helmholtz.eos._components import Component
from helmholtz.mixtures._multifluid import EOSCG, GERG2008
from helmholtz.solids._hydrate import Hydrate
from helmholtz.solids._pure import DryIce, Ice, Solid

__all__ = sorted(name for name in dir() if not name.startswith("_"))
