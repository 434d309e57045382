"""Published coefficients that ship with the package as JSON."""

import functools
import json
from importlib import resources
from typing import Any


@functools.cache
def document(package: str, name: str) -> dict[str, Any]:
    """The content of data/<name>.json in helmholtz.<package>. It is shared: do not change it."""
    source = resources.files(f"helmholtz.{package}") / "data" / f"{name}.json"
    return json.loads(source.read_text(encoding="utf-8"))
