"""One row of a table like Bucholtz and Ash's C-1."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Gaps:
    """The shares between a quantile and one standard error either side of it."""

    domain: str
    below: float
    above: float
    deff: float | None
    nonresponse_factor: float | None
