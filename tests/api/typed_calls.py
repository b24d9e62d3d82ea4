"""Read by mypy in CI, which fails if an ignore below is not needed."""

from pathlib import Path

import pandas as pd

import samplesize


def accepted(wave: pd.DataFrame) -> int | None:
    samplesize.simulate(wave, sizes=range(100, 900, 100), subgroups={"renters": "TENURE == 2"})
    samplesize.compare(Path("plan.toml"), sweep="response=60%,70%", details=True)
    result = samplesize.size(wave, "wave2.csv", value="COST", missing=[-9], se="5%", response=0.8)
    return result.rows[0].completes


def refused() -> None:
    samplesize.size(mooe=0.05)  # type: ignore[call-arg]
    samplesize.size(longitudinal="yes")  # type: ignore[arg-type]
    samplesize.bounds(response=0.8)  # type: ignore[call-arg]
    samplesize.sise()  # type: ignore[attr-defined]
