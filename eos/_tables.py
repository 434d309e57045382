"""The parameter tables that ship with the package."""

import csv
import functools
from importlib import resources


@functools.cache
def table(package: str, name: str) -> tuple[dict[str, str], ...]:
    """The rows of data/<name>.csv in helmholtz.<package>. They are shared: do not change them."""
    source = resources.files(f"helmholtz.{package}") / "data" / f"{name}.csv"
    with source.open(encoding="utf-8") as file:
        return tuple(csv.DictReader(file))
