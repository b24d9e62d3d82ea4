"""What a closed-form design is to achieve."""

from dataclasses import dataclass

from samplesize.core.errors import InputError


@dataclass(frozen=True)
class Aim:
    """The least CV for a `budget`, or the least cost for a `cv`: one of them is 0. `relvariance` is
    the unit variance over the squared mean.
    """

    relvariance: float
    budget: float
    cv: float

    def __post_init__(self) -> None:
        if bool(self.budget) == bool(self.cv):
            raise InputError("two-stage-aim")

    def units(self, cost: float, design_effect: float) -> float:
        """How many first-stage units to field, unrounded, if each has this cost and one alone would
        give the squared CV `relvariance * design_effect`.
        """
        return self.budget / cost if self.budget else self.relvariance * design_effect / self.cv**2
