"""The public names: what is imported here is `helmholtz.<name>`, and all else is private."""

from helmholtz._errors import (
    ConvergenceError,
    InputError,
    ModelWarning,
    NoSolutionError,
    Status,
    UnsolvedWarning,
)
from helmholtz._parameters import parameters, with_parameters
from helmholtz._solid import TriplePoint
from helmholtz._storage import load, save
from helmholtz.eos._components import Component
from helmholtz.eos._fluid_model import FluidModel
from helmholtz.files._datasets import Dataset, Measurements
from helmholtz.files._measurements import read_measurements
from helmholtz.mixtures._cubic_models import (
    EPPR78,
    PPR78,
    PR2SRK,
    PR76,
    PR78,
    SRK,
    PatelTeja,
    PPR78OneGroup,
    PRWilson,
    tcPR,
)
from helmholtz.mixtures._multifluid import EOSCG, GERG2008
from helmholtz.mixtures._silva import SilvaFit
from helmholtz.solids._hydrate import Hydrate
from helmholtz.solids._pure import DryIce, Ice, Solid

__all__ = sorted(name for name in dir() if not name.startswith("_"))
