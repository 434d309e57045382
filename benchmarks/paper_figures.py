"""Redraw the calculated figures of the five papers that the library implements.

Laboratory points are drawn on top if ../shared/measurements lies beside the checkout.
"""

import argparse
import time
from pathlib import Path

from matplotlib import pyplot
from papers import fitted_cubics, panels, privat_jaubert, span

from helmholtz.files._output import atomic_write

FIGURES = privat_jaubert.FIGURES | fitted_cubics.FIGURES | span.FIGURES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="the folder to write to")
    parser.add_argument(
        "--only",
        nargs="+",
        default=list(FIGURES),
        choices=[*FIGURES, *dict.fromkeys(name.split("-")[0] for name in FIGURES if "-" in name)],
        metavar="NAME",
        help=f"some of {', '.join(FIGURES)}; or an author, such as mutelet",
    )
    options = parser.parse_args()
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot write to {options.out}: {error.strerror}")
    if not panels.MEASUREMENTS.is_dir():
        print("../shared/measurements is absent, so the figures have no laboratory points")

    pyplot.switch_backend("Agg")
    for name, draw in FIGURES.items():
        if name in options.only or name.split("-")[0] in options.only:
            start, figure, path = time.perf_counter(), draw(), options.out / f"{name}.png"
            with atomic_write(path, "wb") as file:
                figure.savefig(file, format="png", dpi=110)
            pyplot.close(figure)
            print(f"{path} ({time.perf_counter() - start:.0f} s)", flush=True)


if __name__ == "__main__":
    main()
