"""Does a rehearsal on the pilot give what fielding the design on its population does?

python -m benchmarks.rehearsals [COUNT [FIRST_SEED]]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.designs import trial


def main(count=30, first=500):
    with ProcessPoolExecutor() as pool:
        seeds = range(first, first + count)
        results = list(pool.map(partial(trial, rehearsed=True), seeds))
    gaps = np.array([1 / ratio - 1 for ratio, _, _ in results])
    print(f"{np.sum(abs(gaps) <= 0.05)} of {count} within 5%; mean {gaps.mean():+.1%};", end=" ")
    print(f"from {gaps.min():+.1%} to {gaps.max():+.1%}")
    for seed, gap, (_, features, warnings) in zip(seeds, gaps, results, strict=True):
        if abs(gap) > 0.05:
            print(f"Seed {seed}: {gap:+.1%}", features, "warnings:", warnings)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
