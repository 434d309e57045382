"""What all curves and diagrams share: they are immutable, print, plot and write CSV."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from helmholtz._printing import Printable
from helmholtz.files._output import FilePath, write_csv


class End(NamedTuple):
    """Where a curve ends (K and Pa), and why."""

    reason: str
    T: float
    p: float

    def __str__(self) -> str:
        return f"{self.reason} ({self.T:.6g} K, {self.p / 1e6:.6g} MPa)"


class CurveResult(Printable):
    """Subclasses annotate their fields, and supply `_tables`, `_columns` and `_draw`."""

    def __init__(self, **fields: Any) -> None:
        self.__setstate__(fields)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        for value in fields.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(fields)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: cannot set {name!r}")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: cannot delete {name!r}")

    def to_csv(self, path: FilePath) -> None:
        """Write every point as a row of a CSV file, in SI units."""
        write_csv(path, self._columns())

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw on these matplotlib axes, or on new ones, and return them.

        Stable parts are solid and metastable parts dashed. Keywords such as `color` and `label`
        go to the lines. Pressure is in MPa.
        """
        ax = new_axes() if ax is None else ax
        self._draw(ax, **style)
        return ax

    def _columns(self) -> Mapping[str, Collection[Any]]:
        raise NotImplementedError

    def _draw(self, ax: Any, **style: Any) -> None:
        raise NotImplementedError


def new_axes(size: tuple[float, float] = (7.0, 5.0)) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "plots need matplotlib: install it with pip install 'helmholtz-jax[plot]'"
        ) from error
    return pyplot.subplots(figsize=size, layout="constrained")[1]


def draw_curve(ax: Any, x: np.ndarray, y: np.ndarray, stable: Any = True, **style: Any) -> Any:
    """Draw one curve, dashed where it is metastable, and return its colour."""
    stable = np.broadcast_to(stable, np.shape(x))
    color = ax.plot(x, np.where(stable, y, np.nan), **style)[0].get_color()
    if not stable.all():
        dashed = np.convolve(~stable, np.ones(3))[1:-1] > 0
        others = {k: v for k, v in style.items() if k not in ("label", "ls", "c")}
        ax.plot(x, np.where(dashed, y, np.nan), **others | {"color": color, "linestyle": "--"})
    return color
