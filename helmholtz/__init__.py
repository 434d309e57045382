"""Differentiable thermodynamics of CO2-rich mixtures: fluids, ice, dry ice and hydrates."""

from helmholtz._errors import (
    ConvergenceError,
    InputError,
    ModelWarning,
    NoSolutionError,
    Status,
    UnsolvedWarning,
)
from helmholtz._solid import TriplePoint
from helmholtz.engine._xla import allow_whole_loop_kernels as _allow_whole_loop_kernels

__version__ = "0.1.0"

_allow_whole_loop_kernels()
