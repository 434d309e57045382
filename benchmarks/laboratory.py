"""What the commands that use laboratory data share: the files, and tables in the docs."""

import argparse
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import helmholtz as hz
from helmholtz.files._output import atomic_write

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT.parent / "shared" / "measurements"
PAGE = ROOT / "docs" / "accuracy.md"

# Each list of components compiles a multifluid model anew, so one list serves all systems.
GASES = ["CO2", "N2", "O2", "Ar", "CO", "H2", "CH4", "H2S"]
EOSCG_FLUIDS = [*GASES, "SO2", "H2O"]

Rows = list[list[Any]]


def arguments(description: str | None, parser: argparse.ArgumentParser | None = None) -> Any:
    """Parse a command line that has --measurements, and silence what the tables count anyway."""
    parser = parser or argparse.ArgumentParser()
    parser.description = description
    parser.add_argument("--measurements", type=Path, default=FOLDER, metavar="FOLDER")
    options = parser.parse_args()
    if not (options.measurements / "vle_binary.csv").is_file():
        parser.error(f"{options.measurements} has no vle_binary.csv: name it with --measurements")
    for category in (hz.ModelWarning, hz.UnsolvedWarning):
        warnings.simplefilter("ignore", category)
    return options


def cell(deviations: Any, digits: int = 2) -> str:
    """The mean absolute deviation, with the number of unsolved points in brackets."""
    mean = (
        "none" if deviations.unsolved == len(deviations.data) else f"{deviations.mean:.{digits}f}"
    )
    return mean + (f" ({deviations.unsolved})" if deviations.unsolved else "")


def markdown(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(name: str, table: str) -> None:
    """Print a table, and put it between its two marks in docs/accuracy.md."""
    print(f"\n{name}\n{table}", flush=True)
    marks = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    page, count = marks.subn(lambda m: f"{m[1]}\n{table}\n\n{m[2]}", PAGE.read_text("utf-8"))
    if count != 1:
        raise ValueError(f"{PAGE} needs one place marked <!-- {name} -->")
    with atomic_write(PAGE) as file:
        file.write(page)
