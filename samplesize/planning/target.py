"""What is to be estimated, how precisely, and for whom."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from samplesize.core.errors import InputError
from samplesize.core.notices import Notice, Notices
from samplesize.estimators.binomial import margin, size_for
from samplesize.estimators.choosing import IMPLIED, WITH_QUANTILE, described, formula_of
from samplesize.estimators.standards import Standard
from samplesize.options.data import DataOptions
from samplesize.options.fields import Options
from samplesize.options.planning import (
    PLAIN_STATISTICS,
    RATES,
    AssumedOptions,
    GoalOptions,
    StatisticOptions,
)
from samplesize.options.values import Amount
from samplesize.planning.power import Test
from samplesize.variance.estimand import Estimand

USUAL_ASSURANCE = 0.8
IN_ONE_WAVE = "in one wave"
"""Set among the options, since it takes the files to tell."""


@dataclass(frozen=True)
class Target:
    """`se` is what the `goal` (se, moe, cv, power, standard or separation) of this `amount` comes
    to, when the variance has many degrees of freedom. With an `assurance` it must hold in that
    share of later waves; without, in the pilot.

    A `standard`, or a margin by a `method` other than Wald's, has its standard error only once the
    `proportion` is known. `variable` is what the statement's sentence calls the variable.
    """

    estimand: Estimand
    se: float
    test: Test = field(default_factory=Test)
    variable: Notice | str = ""
    goal: str = "se"
    amount: float = 0.0
    notices: Notices = ()
    assurance: float | None = None
    method: str = "wald"
    standard: Standard | None = None
    proportion: float | None = None

    @property
    def is_tested(self) -> bool:
        return self.goal in ("moe", "power") or bool(self.standard and self.standard.is_interval)

    def assured(self, assurance: float | None) -> "Target":
        return replace(self, assurance=assurance)

    def at_proportion(self, proportion: float | None, units: float | None) -> "Target":
        if not self.standard and (self.method == "wald" or self.goal != "moe"):
            return self
        standard = self.standard and replace(self.standard, units=units)
        known = replace(self, proportion=proportion, standard=standard)
        return replace(known, se=known.se_at(math.inf))

    def _of_proportion(self, p: float, df: float) -> float:
        estimand = self.estimand
        unit, widening = p if estimand.relative else 1, self.test.critical_value(df) / self.test.z
        if self.standard:
            size = self.standard.effective_size(p, widening)
        else:
            size = (
                size_for(self.method, p, self.amount * unit, self.test.z, self.test.sides)
                * widening**2
            )
        return math.sqrt(p * (1 - p) / size) / unit

    def margin(self, se: float, df: float, p: float | None) -> float:
        test = self.test
        critical = test.critical_value(df)
        if self.method == "wald" or p is None:
            return critical * se
        size = p * (1 - p) * (test.z / critical / se) ** 2
        return margin(self.method, p, size, test.z, test.sides)

    def se_at(self, df: float) -> float:
        if self.proportion is not None:
            return self._of_proportion(self.proportion, df)
        if self.goal == "moe":
            return self.amount / self.test.critical_value(df)
        if self.goal == "power":
            return self.estimand.distance / self.test.errors_to_detect(self.amount, df)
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
    lag: int = 0
    periods: int = 1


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


def estimand_of(given: Options) -> Estimand:
    options, data = given[StatisticOptions], given[DataOptions]
    statistic = infer_statistic(options.statistic, given)
    if options.quantile is not None and statistic not in WITH_QUANTILE:
        raise InputError("not-for-statistic", option="quantile", statistic=statistic)
    if options.change is not None and options.difference is not None:
        raise InputError("change-and-difference")
    if options.sides == 1 and options.confidence <= 0.5:
        raise InputError("one-sided-half")
    formula, is_gap = formula_of(statistic, options.quantile, given), "group" in given.values
    effect, gap = options.difference if options.change is None else options.change, None
    relative = options.change is not None and statistic not in RATES
    if relative and is_gap:
        raise InputError("relative-change-in-gap")
    if statistic in RATES and effect is not None and abs(effect) >= 1:
        raise InputError("change-not-in-points")
    if given.values.get(IN_ONE_WAVE):
        effect, gap = None, effect
    if data.linked and effect is not None:
        raise InputError("linked-with-change")
    name = "gap" if is_gap else statistic
    return Estimand(name, formula, options.quantile or 0.5, effect, relative, gap)


def _variable(given: Options) -> Notice | str:
    data = given[DataOptions]
    name = Notice("units-with", condition=data.indicator) if data.indicator else data.value or ""
    if data.linked == "switch":
        name = Notice("units-that-switch", variable=data.indicator or data.value)
    elif data.linked:
        name = Notice("difference-in", variable=data.indicator or data.value)
    return described(name, given)


def without_goal(given: Options, se: float) -> Target:
    """For a question that states no precision."""
    options = given[StatisticOptions]
    test = Test(options.confidence, options.sides)
    return Target(estimand_of(given), se, test, _variable(given))


def is_in_one_wave(options: Mapping[str, object], files: int) -> bool:
    """Whether a stated difference is the gap between two groups, and not the change in that."""
    of_panel = (
        {"wave", "lag"} if "average" in options else {"wave", "lag", "overlap", "correlation"}
    )
    has_waves = "linked" not in options and (files > 1 or of_panel & options.keys())
    return "group" in options and not has_waves


def target_of(given: Options) -> Target:
    target = without_goal(given, 0.0)
    estimand, goal, named = target.estimand, given[GoalOptions], given.names(GoalOptions)
    if len(named) != 1:
        raise InputError(
            "goal-count",
            found=Notice("got-options", options=named) if named else Notice("goal-example"),
        )
    target = replace(target, goal=named[0])

    if goal.standard:
        require_level_of_rate("standard", estimand.statistic, is_change=estimand.is_change)
        if stated := [name for name in ("confidence", "sides") if name in given.values]:
            raise InputError("standard-sets", option=stated[0])
        return replace(target, standard=Standard(goal.standard))
    if goal.power is not None:
        if not estimand.tested:
            raise InputError(
                "power-without-gap" if "group" in given.values else "power-without-change"
            )
        se = estimand.distance / target.test.errors_to_detect(goal.power, math.inf)
        return replace(target, se=se, amount=goal.power)
    if goal.cv is not None:
        if estimand.tested == 0:
            raise InputError("cv-of-zero")
        if estimand.tested is not None:
            return replace(target, se=goal.cv * abs(estimand.tested), amount=goal.cv)
        return replace(
            target, estimand=replace(estimand, relative=True), se=goal.cv, amount=goal.cv
        )

    amount = goal.se or goal.moe
    assert amount
    estimand, notices = _in_units_of(amount, estimand, named[0])
    se = amount.value if goal.se else amount.value / target.test.z
    return replace(target, estimand=estimand, se=se, amount=amount.value, notices=notices)


def require_level_of_rate(option: str, statistic: str, *, is_change: bool) -> None:
    if statistic not in RATES or is_change:
        raise InputError("for-level-of-proportion", option=option)


def _in_units_of(amount: Amount, estimand: Estimand, option: str) -> tuple[Estimand, Notices]:
    value = amount.value
    if estimand.unit != "value" and not amount.is_percent and value >= 1:
        raise InputError(
            "bad-option",
            option=option,
            problem=Notice("not-a-rate", value=value, fraction=value / 100),
        )
    if estimand.tested is not None:
        if estimand.unit == "value" and amount.is_percent:
            raise InputError("percent-with-difference", option=option)
        return estimand, ()
    notices: Notices = ()
    if amount.is_percent and estimand.formula.in_points:
        notices = (Notice("read-as-relative", option=option, value=value),)
    elif (
        not amount.is_percent
        and value < 1
        and estimand.statistic in PLAIN_STATISTICS
        and not estimand.is_rate
    ):
        notices = (Notice("read-as-absolute", option=option, value=value),)
    return replace(estimand, relative=amount.is_percent), notices
