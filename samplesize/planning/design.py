"""How one sample will be selected and fielded. It knows nothing of the statistic."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.core.ranges import Span
from samplesize.options.fields import Options
from samplesize.options.planning import (
    MEASURED,
    ClusterOptions,
    DesignOptions,
    FieldOptions,
)
from samplesize.planning.rotation import Rotation, rotation_of


@dataclass(frozen=True)
class Averaging:
    """What pooling so many `periods` leaves of one period's variance: `within` PSUs, `between`
    them, and from chance in the number of a subgroup's members, who stay members.
    """

    periods: int = 1
    within: float = 1.0
    between: float = 1.0
    membership: float = 1.0


@dataclass(frozen=True)
class SampleDesign:
    """Whatever is None is left as in the pilot.

    `overlap` is the share of cases kept for the next wave, and `responds_twice` the share of those
    that respond in both, if some drop out. A longitudinal measure uses only the share `paired` of
    the cases, and its `response` is that in both waves. Under a `rotation` only the share
    `retained` of the kept cases is still in the panel.
    """

    deff: float | None = None
    take: float | None = None
    psus: int | None = None
    homogeneity: float | None = None
    overlap: float | None = None
    correlation: float | None = None
    eligible: float | str | None = None
    response: float = 1.0
    responds_twice: float = 1.0
    paired: float = 1.0
    retained: float = 1.0
    rotation: Rotation | None = None
    averaging: Averaging = Averaging()

    @property
    def continuing(self) -> float:
        """The share of kept completes that respond again."""
        return self.retained * min(self.responds_twice / self.response, 1.0)

    @property
    def has_ranges(self) -> bool:
        return any(isinstance(figure, Span) for figure in vars(self).values())

    @property
    def is_two_stage(self) -> bool:
        return bool(self.take or self.psus)

    def in_pilots_psus(self) -> "SampleDesign":
        return replace(self, take=None, psus=None, homogeneity=None)


def sample_design(
    given: Options,
    *,
    deff: float | None = None,
    response: float | None = None,
    correlations: Callable[[], Mapping[int, float]] = dict,
) -> SampleDesign:
    """The other arguments stand in for figures that the options do not give."""
    panel, stages, field = given[DesignOptions], given[ClusterOptions], given[FieldOptions]
    if stages.psus and stages.take:
        raise InputError("psus-and-take")
    if stages.homogeneity is not None and not (stages.psus or stages.take):
        raise InputError("homogeneity-alone")
    overlap, responds_twice, paired = panel.overlap, 1.0, 1.0
    if field.longitudinal and overlap is not None:
        overlap, paired = 1.0, overlap
    elif field.response and field.two_wave_response and not field.longitudinal:
        responds_twice = field.two_wave_response
    design = SampleDesign(
        panel.deff or deff,
        stages.take,
        stages.psus,
        stages.homogeneity,
        overlap,
        panel.correlation,
        field.eligible,
        response_rate(field) or response or 1.0,
        responds_twice,
        paired,
    )
    rotation = rotation_of(given)
    if rotation is None:
        return design
    if field.longitudinal:
        # It is measured on the pairs themselves, so no correlation enters.
        return replace(
            design, paired=rotation.overlap(rotation.lag), rotation=rotation.knowing({1: 0})
        )
    if rotation.lags_used and not rotation.known:
        rotation = rotation.knowing(correlations())
    return _rotated(design, rotation, is_measured=panel.correlation is None)


def _rotated(design: SampleDesign, rotation: Rotation, *, is_measured: bool) -> SampleDesign:
    """A change is one between two waves, with the overlap and correlation of its lag."""
    lag, design = rotation.lag, replace(design, rotation=rotation, correlation=None)
    if rotation.average == 1:
        if not lag:
            return design
        overlap = rotation.overlap(lag, after_attrition=False)
        # A pilot that spans the lag is used as it is, with its own sampling error.
        is_spanned = is_measured and lag in dict(rotation.known)
        return replace(
            design,
            overlap=overlap,
            retained=rotation.overlap(lag) / overlap if overlap else 1.0,
            correlation=None if is_spanned else rotation.correlation(lag),
        )
    kept = design.continuing
    within, between = rotation.covariance(0, kept), rotation.covariance(0, None)
    if min(within, between) <= 0:
        raise InputError("correlations-impossible")
    averaging = Averaging(
        rotation.average, within, between, rotation.covariance(0, kept, lasting=True)
    )
    if not lag:
        return replace(design, averaging=averaging)
    overlap = rotation.covariance(lag, kept, lasting=True) / averaging.membership
    combined = rotation.covariance(lag, kept) / within
    overlap = min(max(overlap, abs(combined)), 1)
    correlation = combined / overlap if overlap else 0.0
    return replace(
        design, averaging=averaging, overlap=overlap, correlation=correlation, responds_twice=1.0
    )


def response_rate(field: FieldOptions) -> float | None:
    if not field.longitudinal:
        return field.response or field.two_wave_response
    if field.two_wave_response is None and field.response is not None:
        raise InputError("longitudinal-without-rate")
    return field.two_wave_response


def range_notices(given: Options, *, is_spread: bool) -> list[Notice]:
    """A range `is_spread` where there is a chance of holding for it to enter."""
    return [
        Notice("range-spread", name=name, low=figure.low, high=figure.high)
        if is_spread
        else Notice("range-middle", name=name, middle=float(figure))
        for name, figure in given.values.items()
        if isinstance(figure, Span)
    ]


def design_notices(given: Options) -> list[Notice]:
    """What was stated about the design."""
    field, stages = given[FieldOptions], given[ClusterOptions]
    found = []
    rho = Notice("homogeneity-measured")
    if stages.homogeneity is not None:
        rho = Notice("homogeneity-stated", homogeneity=stages.homogeneity)
    if stages.psus:
        found.append(Notice("planned-psus", psus=stages.psus, homogeneity=rho))
    elif stages.take:
        found.append(Notice("planned-take", take=stages.take, homogeneity=rho))
    if field.population:
        found.append(Notice("population", population=field.population))
    if field.subgroup_share < 1:
        found.append(Notice("generic-subgroup", share=field.subgroup_share))
    if field.eligible == MEASURED:
        found.append(Notice("eligibility-measured"))
    elif field.eligible:
        found.append(Notice("eligibility", rate=field.eligible))
    if rate := response_rate(field):
        both = field.longitudinal or field.response is None
        found.append(Notice("two-wave-response" if both else "response", rate=rate))
    if field.response and (field.two_wave_response or 0) > field.response:
        found.append(Notice("two-wave-above-one-wave"))
    if field.longitudinal and (overlap := given[DesignOptions].overlap) is not None:
        found.append(Notice("rotation-costs-pairs", overlap=overlap))
    if rotation := rotation_of(given):
        pattern = "-".join(map(str, rotation.pattern))
        found.append(Notice("rotation", pattern=pattern, retention=rotation.retention))
    return found


def rotation_notices(design: SampleDesign, *, is_clustered: bool) -> list[Notice]:
    """What a domain's answer takes for granted about its rotation."""
    rotation, found = design.rotation, []
    if rotation is None or design.paired < 1:
        return []
    if guessed := rotation.lags_guessed:
        is_risky = rotation.average > 1
        found.append(Notice("average-guessed" if is_risky else "correlation-falls", lag=guessed[0]))
    if is_clustered and rotation.average > 1:
        found.append(Notice("average-psus-rotate"))
    elif is_clustered and rotation.lag:
        found.append(Notice("psus-rotate"))
    return found
