"""How one sample will be selected and fielded. It knows nothing of the statistic."""

from dataclasses import dataclass, replace

from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.options.fields import Options
from samplesize.options.planning import MEASURED, ClusterOptions, DesignOptions, FieldOptions
from samplesize.options.values import Span


@dataclass(frozen=True)
class SampleDesign:
    """Whatever is None is left as in the pilot.

    `overlap` is the share of cases kept for the next wave, and `responds_twice` the share of those
    that respond in both, if some drop out. A longitudinal measure uses only the share `paired` of
    the cases, and its `response` is that in both waves.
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

    @property
    def continuing(self) -> float:
        """The share of kept completes that respond again."""
        return min(self.responds_twice / self.response, 1.0)

    @property
    def has_ranges(self) -> bool:
        return any(isinstance(figure, Span) for figure in vars(self).values())

    @property
    def is_two_stage(self) -> bool:
        return bool(self.take or self.psus)

    def in_pilots_psus(self) -> "SampleDesign":
        return replace(self, take=None, psus=None, homogeneity=None)


def sample_design(
    given: Options, *, deff: float | None = None, response: float | None = None
) -> SampleDesign:
    """`deff` and `response` stand in for figures that the options do not give."""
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
    return SampleDesign(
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
    return found
