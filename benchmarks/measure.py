"""Timing a call, a command, or an R script."""

import os
import subprocess
import sys
import tempfile
import time


def seconds(call, repeats=3):
    """The fastest of a few runs, after any first-call costs."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        best = min(best, time.perf_counter() - start)
    return best


def command(*arguments):
    """Seconds and peak gigabytes of one samplesize command."""
    with tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        words = [sys.executable, "-m", "samplesize", *map(str, arguments)]
        process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            errors.seek(0)
            raise SystemExit(errors.read().decode())
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


def imports():
    """Seconds for a new interpreter to import the libraries that every plan stands on."""
    start = time.perf_counter()
    code = "import numpy, scipy.optimize, pandas, pyarrow, typer, rich"
    subprocess.run([sys.executable, "-c", code], check=True)
    return time.perf_counter() - start


def r_figures(script):
    """The numbers that an R script prints last."""
    code = f"suppressMessages(library(survey))\n{script}"
    done = subprocess.run(["Rscript", "-"], input=code, capture_output=True, text=True, check=True)
    return [float(word) for word in done.stdout.splitlines()[-1].split()]
