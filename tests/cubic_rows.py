"""The model and the numbers of any row of the cubic_*.csv check files."""

import functools

import numpy as np

import helmholtz as hz

FACTORIES = {
    "PT": hz.PatelTeja,
    "PTV": functools.partial(hz.PatelTeja, variant="valderrama"),
    "PPR78onegroup": hz.PPR78OneGroup,
    "SRKPeneloux": hz.SRK,
}
CONSTANTS = {"Tc_K": "Tc", "Pc_Pa": "pc", "omega": "omega", "Zc": "Zc"}


def numbers(cell):
    """A cell such as "0.3;0.7" as an array."""
    return np.array([float(item) for item in cell.split(";")])


def model_from_row(row):
    cells = (row.get(key) or "" for key in ("kij", "lij", "constants_override"))
    return _model(row["model"], row["components"], *cells)


@functools.cache
def _model(name, components, kij, lij, override):
    names = components.split(";")
    columns = {key: numbers(cell) for key, cell in (item.split("=") for item in override.split())}
    options = {"translation": columns.pop("t_m3_mol")} if "t_m3_mol" in columns else {}
    for key, cell in (("kij", kij), ("lij", lij)):
        if cell:
            upper = np.zeros((len(names), len(names)))
            upper[np.triu_indices(len(names), 1)] = numbers(cell)
            options[key] = upper + upper.T
    members = [
        hz.Component(name, **{CONSTANTS[key]: values[i] for key, values in columns.items()})
        for i, name in enumerate(names)
    ]
    return (FACTORIES.get(name) or getattr(hz, name))(members, **options)
