"""What an answer takes for granted about the design behind it."""

from samplesize.core.notices import Notice
from samplesize.design.sample import SampleDesign
from samplesize.sizing.use import SampleUse
from samplesize.variance.model import VarianceModel


def stage_notices(design: SampleDesign, homogeneity: float | None) -> list[Notice]:
    rho = Notice("homogeneity-measured")
    if homogeneity is not None:
        rho = Notice("homogeneity-stated", homogeneity=homogeneity)
    if design.psus:
        return [Notice("planned-psus", psus=design.psus, homogeneity=rho)]
    return [Notice("planned-take", take=design.take, homogeneity=rho)] if design.take else []


def use_notices(use: SampleUse, model: VarianceModel) -> list[Notice]:
    """Those that turn on one domain's evidence."""
    found, periods = [], use.periods
    if use.deff and use.counts_psus and use.homogeneity and use.take != 1:
        found.append(Notice("deff-times-clustering", deff=use.deff))
    is_known_size = any(notice.code == "known-size" for notice in model.notices)
    if periods is None or use.paired < 1 or is_known_size:
        return found
    if guessed := periods.lags_guessed:
        is_risky = periods.average > 1
        found.append(Notice("average-guessed" if is_risky else "correlation-falls", lag=guessed[0]))
    has_psus = model.reference and model.reference.pilot.has_psus and not use.deff
    if (use.counts_psus or has_psus) and periods.average > 1:
        found.append(Notice("average-psus-rotate"))
    elif (use.counts_psus or has_psus) and periods.lag:
        found.append(Notice("psus-rotate"))
    return found
