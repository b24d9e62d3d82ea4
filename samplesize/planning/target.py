"""What is to be estimated, how precisely, and for whom."""

import math
from dataclasses import dataclass, replace

from samplesize.core.errors import InputError
from samplesize.core.notices import Notice, Notices
from samplesize.formulas.choosing import IMPLIED
from samplesize.options.data import DataOptions
from samplesize.options.fields import Options
from samplesize.options.planning import AssumedOptions, GoalOptions, StatisticOptions
from samplesize.options.values import Amount
from samplesize.planning.power import critical_value, errors_to_detect

USUAL_ASSURANCE = 0.8


@dataclass(frozen=True)
class Measure:
    """A statistic, as a level or as a change between two waves.

    `effect` is the stated change, or None for a level. When `relative`, the effect and the
    standard error are fractions of the first wave's value; otherwise they are in its units.
    """

    statistic: str = "quantile"
    quantile: float = 0.5
    effect: float | None = None
    relative: bool = False
    confidence: float = 0.95
    subject: Notice | str = ""

    @property
    def is_change(self) -> bool:
        return self.effect is not None

    @property
    def ratio(self) -> float:
        """The second wave over the first, as it scales a relative change's standard error."""
        return 1 + self.effect if self.relative and self.effect is not None else 1.0

    @property
    def z(self) -> float:
        return critical_value(self.confidence, math.inf)

    @property
    def unit(self) -> str:
        return (
            "relative" if self.relative else "points" if self.statistic == "proportion" else "value"
        )

    @property
    def distance(self) -> float:
        """The stated change as a test sees it, in the standard error's units.

        A fall lowers its own standard error, which a valid test may not count on, so it is
        measured on the log scale. For a rise the plain figure is the more cautious.
        """
        change = abs(self.effect or 0)
        return min(change, abs(math.log(self.ratio)) * self.ratio) if self.relative else change


@dataclass(frozen=True)
class Target:
    """`se` is what the `goal` (se, moe, cv, power or separation) of this `amount` comes to,
    when the variance has many degrees of freedom. With an `assurance` it must hold in that share
    of later waves; without, in the pilot.
    """

    measure: Measure
    se: float
    goal: str = "se"
    amount: float = 0.0
    notices: Notices = ()
    assurance: float | None = None

    @property
    def is_tested(self) -> bool:
        return self.goal in ("moe", "power")

    def assured(self, assurance: float | None) -> "Target":
        return replace(self, assurance=assurance)

    def se_at(self, df: float) -> float:
        if self.goal == "moe":
            return self.amount / critical_value(self.measure.confidence, df)
        if self.goal == "power":
            return self.measure.distance / errors_to_detect(
                self.amount, self.measure.confidence, df
            )
        return self.se


@dataclass(frozen=True)
class Scope:
    """Whom a statement is about."""

    where: str | None = None
    domains: Notice | None = None
    subgroups: tuple[str, ...] = ()
    longitudinal: bool = False
    share: float = 1.0
    on_average: bool = False


def infer_statistic(stated: str | None, given: Options) -> str:
    data, assumed = given[DataOptions], given[AssumedOptions]
    if stated:
        return stated
    if implied := [name for option, name in IMPLIED.items() if option in given.values]:
        return implied[0]
    if assumed.proportion is not None or data.indicator or data.linked == "switch":
        return "proportion"
    is_mean = assumed.mean is not None and not (assumed.distribution or "quantile" in given.values)
    return "mean" if is_mean else "quantile"


def measure_of(given: Options) -> Measure:
    options, data = given[StatisticOptions], given[DataOptions]
    statistic = infer_statistic(options.statistic, given)
    if options.quantile is not None and statistic != "quantile":
        raise InputError("not-for-statistic", option="quantile", statistic=statistic)
    if options.change is not None and options.difference is not None:
        raise InputError("change-and-difference")
    effect = options.difference if options.change is None else options.change
    relative = options.change is not None and statistic != "proportion"
    if statistic == "proportion" and effect is not None and abs(effect) >= 1:
        raise InputError("change-not-in-points")
    if data.linked and effect is not None:
        raise InputError("linked-with-change")
    subject = Notice("units-with", condition=data.indicator) if data.indicator else data.value or ""
    if data.linked == "switch":
        subject = Notice("units-that-switch", variable=data.indicator or data.value)
    elif data.linked:
        subject = Notice("difference-in", variable=data.indicator or data.value)
    return Measure(
        statistic, options.quantile or 0.5, effect, relative, options.confidence, subject
    )


def target_of(measure: Measure, given: Options) -> Target:
    goal, named = given[GoalOptions], given.names(GoalOptions)
    if len(named) != 1:
        raise InputError(
            "goal-count",
            found=Notice("got-options", options=named) if named else Notice("goal-example"),
        )

    if goal.power is not None:
        if not measure.effect:
            raise InputError("power-without-change")
        se = measure.distance / errors_to_detect(goal.power, measure.confidence, math.inf)
        return Target(measure, se, "power", goal.power)
    if goal.cv is not None:
        if measure.effect == 0:
            raise InputError("cv-of-zero")
        if measure.effect is not None:
            return Target(measure, goal.cv * abs(measure.effect), "cv", goal.cv)
        return Target(replace(measure, relative=True), goal.cv, "cv", goal.cv)

    amount = goal.se or goal.moe
    assert amount
    measure, notices = _in_units_of(amount, measure, named[0])
    se = amount.value if goal.se else amount.value / measure.z
    return Target(measure, se, named[0], amount.value, notices)


def _in_units_of(amount: Amount, measure: Measure, option: str) -> tuple[Measure, Notices]:
    value = amount.value
    if measure.unit != "value" and not amount.is_percent and value >= 1:
        raise InputError(
            "bad-option",
            option=option,
            problem=Notice("not-a-rate", value=value, fraction=value / 100),
        )
    if measure.is_change:
        if measure.unit == "value" and amount.is_percent:
            raise InputError("percent-with-difference", option=option)
        return measure, ()
    notices: Notices = ()
    if amount.is_percent and measure.statistic == "proportion":
        notices = (Notice("read-as-relative", option=option, value=value),)
    elif not amount.is_percent and value < 1 and measure.statistic != "proportion":
        notices = (Notice("read-as-absolute", option=option, value=value),)
    return replace(measure, relative=amount.is_percent), notices
