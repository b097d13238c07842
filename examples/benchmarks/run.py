"""Run the benchmarks and write doc/benchmarks.md. Needs the `benchmarks` extra.

python examples/benchmarks/run.py [--data FOLDER] [--earlier PYTHON] [--only SECTION ...]
"""

import argparse
import os
import platform
import re
import warnings
from importlib.metadata import version
from inspect import signature
from pathlib import Path

import applications
import big_tables
import columns
import data_frames
import factorizations
import features
import growth
import kernels
import landmarks
import samples
import search
from inputs import collection

SECTIONS = {
    "features": ("The model behind chosen features", features.model_scores),
    "landmarks": ("The model behind chosen landmarks", landmarks.ridge_error),
    "redundancy": ("Redundant columns of tables", data_frames.redundancy),
    "boosting": ("Gradient boosting behind chosen columns", data_frames.boosting),
    "gaps": ("Tables with gaps", data_frames.gaps),
    "long-tables": ("A long table", data_frames.long_tables),
    "wide-tables": ("A wide table, and gaps in categories", big_tables.wide_and_gappy),
    "lazy-tables": ("Tables that are read in passes", big_tables.lazy_tables),
    "public-tables": ("Hundreds of public tables", big_tables.public_tables),
    "training-rows": ("The model behind chosen rows", samples.training_rows),
    "rows": ("The speed of choosing rows", samples.speed),
    "budgets": ("Choices within a budget", samples.budgets),
    "count": ("The cost of choosing the count", features.count_search),
    "planted": ("Finding planted columns", features.planted_columns),
    "columns": ("Columns of real data", columns.real_data),
    "shapes": ("Shapes, sizes and memory", columns.shapes),
    "large-counts": ("Hundreds of columns", search.large_counts),
    "tolerances": ("Fits by tolerance", search.tolerances),
    "id": ("The interpolative decomposition", factorizations.interpolative),
    "small": ("Small inputs and tolerances", factorizations.small),
    "qr": ("Pivoted QR", factorizations.qr),
    "nystrom": ("Kernel features", kernels.nystrom),
    "kernel-speed": ("The speed of kernel features", search.kernel_speed),
    "cur": ("CUR", applications.cur),
    "sensors": ("Sensors", applications.sensors),
    "supervised": ("Selection with labels", applications.supervised),
    "sketches": ("Sketches", factorizations.sketches),
    "growth": ("Ten times the rows", growth.tenfold),
    "out-of-core": ("Memory maps, streams and Dask", growth.out_of_core),
    "earlier": ("Beside the earlier release", search.earlier_release),
}
PACKAGES = [
    "numpy",
    "scipy",
    "scikit-learn",
    "librla",
    "skmatter",
    "python-sensors",
    "dask",
    "abess",
    "fastcan",
    "mrmr-selection",
    "feature-engine",
    "statsmodels",
    "kennard-stone",
    "apricot-select",
]


def processor() -> str:
    info = Path("/proc/cpuinfo")
    match = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return match[1] if match else platform.processor()


def preamble() -> str:
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    return f"""# Benchmarks

This page is written by

```sh
pip install ".[benchmarks]"
python examples/benchmarks/run.py --data FOLDER
```

The folder is optional. It holds further data as `.npz` files, and CSV files in `tables`. They
{{ref}}`are not part of the
project <benchmark-data>`. `--only` reruns single sections. `--earlier` takes the Python of another
environment, which has an earlier release to compare with.

Contenders run in alternating rounds in one process, with the seed 0. A time is the best of five
rounds, or of as many as fit in a few seconds. Ratios carry over to other machines; seconds do not.
On a shared virtual machine, ratios of times move by a fifth or more between runs. Memory is the
peak that `tracemalloc` sees. {{ref}}`losses` says why we lose where we do.

Hardware: {os.cpu_count()} cores of {processor()}, {platform.system()}.
Software: Python {platform.python_version()}, {versions}.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder of .npz files to add")
    parser.add_argument("--earlier", type=Path, help="a Python that has an earlier release")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[2] / "doc")
    arguments = parser.parse_args()
    if arguments.data and not any(arguments.data.glob("*.npz")):
        parser.error(f"{arguments.data} holds no .npz file")
    page, figures = arguments.out / "benchmarks.md", arguments.out / "figures"
    figures.mkdir(parents=True, exist_ok=True)
    earlier = page.read_text("utf-8").split("\n## ")[1:] if page.exists() else []
    texts = {title: text.strip() for title, _, text in (part.partition("\n") for part in earlier)}
    data = collection(arguments.data)
    warnings.simplefilter("ignore")  # the peers', and ours about the Hilbert matrix's rank
    for name in arguments.only:
        title, run = SECTIONS[name]
        given = {"earlier": arguments.earlier, "folder": arguments.data}
        more = {key: value for key, value in given.items() if key in signature(run).parameters}
        texts[title] = run(data, figures, **more)
        print(f"## {title}\n\n{texts[title]}\n", flush=True)
        parts = [f"\n## {key}\n\n{texts[key]}\n" for key, _ in SECTIONS.values() if key in texts]
        page.write_text(preamble() + "".join(parts), "utf-8")


if __name__ == "__main__":
    main()
