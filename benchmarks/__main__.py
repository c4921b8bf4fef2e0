"""Run the cases, each in a fresh process, and print a Markdown table."""

from __future__ import annotations

import argparse
import ctypes
import dataclasses
import importlib
import json
import pkgutil
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy

from thalweg.core.parallel import blas_libraries, thread_count

from . import cases
from .bench import CASES, Bench, Measurement, Unavailable

HEADER = ("Case", "CPU s", "Wall s", "Peak MB (added)", "Baseline, CPU s", "Ratio", "Result")


def main() -> int:
    for module in pkgutil.iter_modules(cases.__path__):
        importlib.import_module(f"{cases.__name__}.{module.name}")
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("names", nargs="*", help="run the cases whose names contain one of these")
    parser.add_argument("--list", action="store_true", help="list the cases and their targets")
    parser.add_argument("--into", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.into:
        measure(options.names[0], options.into)
        return 0
    names = [name for name in CASES if any(part in name for part in options.names or [""])]
    if options.list or not names:
        print("\n".join(f"{name}: {CASES[name].target}" for name in names or CASES))
        return 0 if names else 2
    print(machine(), "", line(*HEADER), line(*["---"] * len(HEADER)), sep="\n", flush=True)
    return max([report(name) for name in names])


def measure(name: str, scratch: Path) -> None:
    bench = Bench(scratch)
    try:
        CASES[name].function(bench)
        result: object = [dataclasses.asdict(row) for row in bench.rows]
    except Unavailable as reason:
        result = f"skipped: {reason}"
    (scratch / "result.json").write_text(json.dumps(result))


def report(name: str) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", str(__package__), name, "--into", scratch]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        file = Path(scratch, "result.json")
        if not file.exists():
            print(f"{name} failed:\n{done.stdout}{done.stderr}", file=sys.stderr)
            return 1
        result = json.loads(file.read_text())
    if isinstance(result, str):
        print(line(name, *[""] * (len(HEADER) - 2), result), flush=True)
        return 0
    for row in (Measurement(**values) for values in result):
        times, memory = map(figure, (row.cpu, row.wall)), f"{row.peak:,.0f} ({row.growth:,.0f})"
        baseline = f"{row.baseline}, {figure(row.baseline_cpu)}" if row.baseline else ""
        ratio = figure(row.baseline_cpu / row.cpu) if row.baseline else ""
        print(line(row.label, *times, memory, baseline, ratio, row.quality), flush=True)
    return 0


def line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = (text.split(":")[1].strip() for text in lines if text.startswith("model name"))
    return (
        f"{next(models, platform.machine())}, {thread_count()} cores; "
        f"Python {platform.python_version()}, numpy {np.__version__}, scipy {scipy.__version__}; "
        f"BLAS kernel: {blas_kernel()}."
    )


def blas_kernel() -> str:
    for library in blas_libraries():
        for symbol in ("openblas_get_corename", "scipy_openblas_get_corename64_"):
            if hasattr(library, symbol):
                function = getattr(library, symbol)
                function.restype = ctypes.c_char_p
                return f"OpenBLAS {function().decode()}"
    return "not OpenBLAS"


if __name__ == "__main__":
    sys.exit(main())
