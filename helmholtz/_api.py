"""The public names: what is imported here is `helmholtz.<name>`, and all else is private."""

from helmholtz._boundaries import (
    bubble_point,
    dew_point,
    frost_point,
    hydrate_point,
    max_water_content,
    melting,
    saturation,
    sublimation,
    water_dew_point,
)
from helmholtz._critical import critical_point
from helmholtz._errors import (
    ConvergenceError,
    InputError,
    ModelWarning,
    NoSolutionError,
    Status,
    UnsolvedWarning,
)
from helmholtz._flash import flash, mixing_enthalpy, mixing_heat_capacity
from helmholtz._parameters import parameters, with_parameters
from helmholtz._results import Equilibrium, State, WaterLimit
from helmholtz._solid import TriplePoint
from helmholtz._state import partial_molar, state, virial
from helmholtz._storage import load, save
from helmholtz._sweep import sweep
from helmholtz._tables import PropertyTable, property_table
from helmholtz.curves._binary import BinaryDiagram, pxy, txy
from helmholtz.curves._binary_lines import BinaryLine, BinaryPoint
from helmholtz.curves._depressurization import depressurization
from helmholtz.curves._envelope import envelope
from helmholtz.curves._extremes import cricondenbar, cricondentherm
from helmholtz.curves._locus import CriticalLocus, critical_locus
from helmholtz.curves._mixing import MixingCurve, mixing_enthalpy_curve
from helmholtz.curves._ternary import TernaryDiagram, ternary
from helmholtz.curves._three_phase import three_phase_lines
from helmholtz.eos._components import Component
from helmholtz.eos._fluid_model import FluidModel
from helmholtz.files._datasets import Dataset, Measurements
from helmholtz.files._measurements import read_measurements
from helmholtz.fitting._compare import Comparison, compare
from helmholtz.fitting._fit import Fit, fit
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
