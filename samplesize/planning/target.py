"""What is to be estimated, how precisely, and the sentence that says so."""

from dataclasses import dataclass, replace
from statistics import NormalDist

from samplesize.core import words
from samplesize.core.errors import InputError
from samplesize.options.data import DataOptions
from samplesize.options.fields import Options
from samplesize.options.planning import AssumedOptions, GoalOptions, StatisticOptions
from samplesize.options.values import Amount

_NORMAL = NormalDist()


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
    subject: str = ""

    @property
    def is_change(self) -> bool:
        return self.effect is not None

    @property
    def ratio(self) -> float:
        """The second wave over the first, as it scales a relative change's standard error."""
        return 1 + self.effect if self.relative and self.effect is not None else 1.0

    @property
    def z(self) -> float:
        return _NORMAL.inv_cdf((1 + self.confidence) / 2)

    @property
    def unit(self) -> str:
        return (
            "relative" if self.relative else "points" if self.statistic == "proportion" else "value"
        )

    def power(self, se: float) -> float | None:
        """The chance that a two-sided test finds the stated change, in the right direction."""
        return _NORMAL.cdf(abs(self.effect) / se - self.z) if self.effect else None

    def errors_to_detect(self, power: float) -> float:
        return self.z + _NORMAL.inv_cdf(power)

    def show(self, amount: float) -> str:
        if self.unit == "value":
            return words.number(amount)
        return words.percent(amount) if self.relative else words.points(amount)

    @property
    def name(self) -> str:
        noun = (
            words.quantile_name(self.quantile) if self.statistic == "quantile" else self.statistic
        )
        if not self.subject:
            return f"the {noun}"
        simple = self.statistic != "proportion" and not noun.endswith("percentile")
        return f"{noun} {self.subject}" if simple else f"the {noun} of {self.subject}"

    def phrase(self, scope: str) -> str:
        """The subject of a precision statement."""
        if self.effect is None:
            return f"The estimate of {self.name}{scope}"
        return f"A change of {self.show(self.effect)} in {self.name} between two waves{scope}"


@dataclass(frozen=True)
class Target:
    measure: Measure
    se: float
    promise: str
    warning: str = ""

    def sentence(self, scope: str = "") -> str:
        return f"{self.measure.phrase(scope)} will {self.promise}."


def infer_statistic(stated: str | None, given: Options) -> str:
    data, assumed = given[DataOptions], given[AssumedOptions]
    if stated:
        return stated
    if assumed.proportion is not None or data.indicator or data.linked == "switch":
        return "proportion"
    is_mean = assumed.mean is not None and not (assumed.distribution or "quantile" in given.values)
    return "mean" if is_mean else "quantile"


def measure_of(given: Options) -> Measure:
    options, data = given[StatisticOptions], given[DataOptions]
    statistic = infer_statistic(options.statistic, given)
    if options.quantile is not None and statistic != "quantile":
        raise InputError(f"--quantile does not apply to a {statistic}. Remove one of the two.")
    if options.change is not None and options.difference is not None:
        raise InputError("Give --change (relative) or --difference (in units), not both.")
    effect = options.difference if options.change is None else options.change
    relative = options.change is not None and statistic != "proportion"
    if statistic == "proportion" and effect is not None and abs(effect) >= 1:
        raise InputError("A proportion's change is in points, below 100: write --change 5%.")
    if data.linked and effect is not None:
        raise InputError(
            "--linked already compares the two waves, unit by unit. Remove --change, or size the "
            "change in such a measure from summary figures, with --longitudinal."
        )
    subject = f"units with {data.indicator}" if data.indicator else data.value or ""
    if data.linked:
        name = data.indicator or data.value
        subject = (
            f"units that switch {name}" if data.linked == "switch" else f"difference in {name}"
        )
    return Measure(
        statistic, options.quantile or 0.5, effect, relative, options.confidence, subject
    )


def target_of(measure: Measure, given: Options) -> Target:
    goal, named = given[GoalOptions], given.flags(GoalOptions)
    if len(named) != 1:
        found = f"got {words.listing(named)}" if named else "for example --se 5%"
        raise InputError(f"State the precision with one of --se, --moe, --cv or --power; {found}.")
    level = f"{words.percent(measure.confidence, 4)} confidence"
    if goal.power is not None:
        if not measure.effect:
            raise InputError("--power needs a change to detect. Add --change, as in --change 10%.")
        se = abs(measure.effect) / measure.errors_to_detect(goal.power)
        return Target(measure, se, f"be detected with {words.percent(goal.power)} power at {level}")
    if goal.cv is not None:
        promise = f"have a coefficient of variation of {words.percent(goal.cv)}"
        if measure.effect == 0:
            raise InputError("A change of zero has no coefficient of variation. Use --se.")
        if measure.effect is not None:
            return Target(measure, goal.cv * abs(measure.effect), promise)
        return Target(replace(measure, relative=True), goal.cv, promise)

    amount = goal.se or goal.moe
    assert amount
    measure, warning = _in_units_of(amount, measure, named[0])
    size = measure.show(amount.value)
    size += " of its value" if measure.relative and not measure.is_change else ""
    if goal.se:
        return Target(measure, amount.value, f"have a standard error of {size}", warning)
    promise = f"have a margin of error of {size} at {level}"
    return Target(measure, amount.value / measure.z, promise, warning)


def _in_units_of(amount: Amount, measure: Measure, flag: str) -> tuple[Measure, str]:
    value = amount.value
    if measure.unit != "value" and not amount.is_percent and value >= 1:
        raise InputError(f"{flag}: {value:g} is not a rate. Write {value:g}% or {value / 100:g}.")
    if measure.is_change:
        if measure.unit == "value" and amount.is_percent:
            raise InputError(f"With --difference, {flag} is in the value's units. Remove the %.")
        return measure, ""
    warning = ""
    if amount.is_percent and measure.statistic == "proportion":
        warning = (
            f"{flag} {words.percent(value)} is read as a share of the proportion itself. "
            f"For {words.points(value)}, write {flag} {value:g}."
        )
    elif not amount.is_percent and value < 1 and measure.statistic != "proportion":
        warning = (
            f"{flag} {value:g} is read in the value's own units. For a relative one, write "
            f"{flag} {words.percent(value)}."
        )
    return replace(measure, relative=amount.is_percent), warning
