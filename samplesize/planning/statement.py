"""A precision statement: what it rests on, whom it is about, and the design that must keep it."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.core.errors import InputError, NotEstimableError
from samplesize.core.notices import Notice, idle
from samplesize.core.sources import Source
from samplesize.estimators.standards import standard_notices
from samplesize.io.loader import Loader
from samplesize.options.data import (
    DataOptions,
    FileOptions,
    FormulaOptions,
    FractionOptions,
    HouseholdOptions,
    JoinOptions,
    StructureOptions,
)
from samplesize.options.fields import Options
from samplesize.options.planning import (
    INTERVAL_METHODS,
    MEASURED,
    AssumedOptions,
    AssuranceOptions,
    ClusterOptions,
    FieldOptions,
    GoalOptions,
    KnownSizeOptions,
    MethodOptions,
    PanelOptions,
    PeriodOptions,
)
from samplesize.options.simulation import SubgroupOptions
from samplesize.options.values import Amount
from samplesize.planning.design import SampleDesign, design_notices, range_notices
from samplesize.planning.evidence import Evidence, Figures, GapTable, KnownCompletes
from samplesize.planning.precision import Precision
from samplesize.planning.rotation import rotation_of
from samplesize.planning.statistic import Statistic
from samplesize.planning.strata import Strata, pilots_allocation
from samplesize.planning.target import (
    IN_ONE_WAVE,
    Scope,
    Target,
    is_in_one_wave,
    require_level_of_rate,
    target_of,
)

_PAPER_STATEMENT = {"change": 0.1, "se": Amount(0.05, is_percent=True)}


def settled(given: Options, files: int) -> Options:
    """Options with what others imply filled in."""
    values = dict(given.values)
    if "gaps" in values and not given.names(GoalOptions):
        values = _PAPER_STATEMENT | values
    if "linked" in values:
        values["longitudinal"] = True
    if "slice_by" in values:
        values.setdefault("subgroup_share", 0.05)
    if is_in_one_wave(values, files):
        values[IN_ONE_WAVE] = True
    return Options(values)


def stated_target(given: Options) -> Target:
    return with_options(target_of(given), given)


def with_options(target: Target, given: Options) -> Target:
    method, estimand = given[MethodOptions].method, target.estimand
    if method in INTERVAL_METHODS:
        is_change = estimand.is_change and method != "wald"
        require_level_of_rate("method", estimand.statistic, is_change=is_change)
        target = replace(target, method=method)
    elif method and not estimand.is_quantile:
        raise InputError("only-for-quantiles", option="method", statistic=estimand.statistic)
    return replace(target, assurance=given[AssuranceOptions].assurance)


def target_for(statistic: Statistic, target: Target, field: FieldOptions) -> Target:
    """With the figures that a standard, or a proportion's interval, turns on."""
    units = None
    if target.standard and not target.standard.is_interval:
        units = statistic.units(field.population, households=target.standard.counts_households)
    return target.at_proportion(statistic.estimate, units)


def evidence_for(
    sources: Sequence[Source],
    given: Options,
    target: Target,
    loader: Loader,
    extra_columns: Sequence[str] = (),
    known: dict[Hashable, Any] | None = None,
) -> Evidence:
    figures = given.names(AssumedOptions, KnownSizeOptions)
    if sources and figures:
        raise InputError("figures-with-data", option=figures[0])
    if not sources and (
        columns := given.names(
            DataOptions,
            JoinOptions,
            FormulaOptions,
            HouseholdOptions,
            StructureOptions,
            FractionOptions,
        )
    ):
        raise InputError("column-without-data", option=columns[0])
    if not sources and not target.estimand.is_plain:
        raise InputError("statistic-needs-data", statistic=target.estimand.statistic)
    if len(figures) > 1 and (whole := [f for f in figures if f in ("gaps", "completes")]):
        others = [flag for flag in figures if flag != whole[0]]
        raise InputError("extra-figures", option=whole[0], others=others)
    if (
        not sources
        and target.standard
        and not target.standard.is_interval
        and "population" not in given.values
    ):
        raise InputError("standard-without-population")
    if (rotation := rotation_of(given)) and rotation.lags_used and not rotation.known:
        has_waves = len(sources) > 1 or "wave" in given.values
        if not (has_waves or given[FieldOptions].longitudinal or "completes" in given.values):
            raise InputError("rotation-alone")
    if sources:
        # Imported here, so that a size without a file does not wait for pandas.
        from samplesize.planning.microdata import PilotData

        dataset = loader.dataset(sources, given, extra_columns, most_waves=None)
        return PilotData(given, target, dataset, {} if known is None else known)
    if given[FieldOptions].eligible == MEASURED:
        raise InputError("measured-without-data")
    if "gaps" in given.values:
        return GapTable(given, target, loader)
    return KnownCompletes(given, target) if "completes" in given.values else Figures(given, target)


def scope_of(given: Options, domains: Notice | None = None) -> Scope:
    data, field = given[DataOptions], given[FieldOptions]
    if domains is None and data.by:
        domains = Notice("in-each", column=data.by)
    elif domains is None and "gaps" in given.values:
        domains = Notice("in-each-domain")
    named = tuple(name for name, _ in given[SubgroupOptions].subgroups)
    scope = Scope(data.where, domains, named, field.longitudinal, field.subgroup_share)
    rotation = rotation_of(given)
    return replace(scope, lag=rotation.lag, periods=rotation.average) if rotation else scope


def planned_strata(statistic: Statistic, population: float | None, share: float) -> Strata:
    """With the stated population, and for a generic subgroup of this share."""
    strata = statistic.strata.with_population(population)
    if population and len(strata) > 1:
        # The pilot took a stratum whole if its rows are all that the stratum holds.
        rows = strata.rows * strata.eligibility
        strata = replace(
            strata, take_all=(rows >= 0.999 * strata.population) & (rows.sum() < population)
        )
    return strata.thinned(share)


def eligible_shares(strata: Strata, design: SampleDesign) -> Floats:
    if isinstance(design.eligible, str):
        return strata.eligibility
    return np.full(len(strata), design.eligible or 1.0)


def precision_of(statistic: Statistic, target: Target, field: FieldOptions) -> Precision:
    """Under one sample, allocated as the pilot was."""
    require_pairs(statistic.design)
    strata = planned_strata(statistic, field.population, field.subgroup_share)
    eligible = eligible_shares(strata, statistic.design)
    target = target_for(statistic, target, field)
    return Precision(
        statistic, target, strata, eligible, pilots_allocation(strata, statistic.design, eligible)
    )


def require_pairs(design: SampleDesign) -> None:
    if not design.paired:
        raise NotEstimableError("no-pairs")
    if design.rotation and design.rotation.lags_used and not design.rotation.known:
        raise NotEstimableError("correlation-unmeasured")


def statement_notices(evidence: Evidence, *, with_chance: bool = False) -> list[Notice]:
    """What holds for every domain: what was read, and what was stated of the design."""
    given, estimand, field = evidence.given, evidence.target.estimand, evidence.given[FieldOptions]
    found = [*evidence.target.notices, *evidence.notices(), *design_notices(given)]
    found += range_notices(given, is_spread=with_chance)
    if with_chance:
        found += evidence.chance_notices()
    target = evidence.target
    uses_intervals = given.values.get("criterion", "empirical") != "empirical"
    if given.names(GoalOptions) and not (target.is_tested or estimand.tested or uses_intervals):
        found += idle(["confidence", "sides"], given.values, Notice("no-margin-or-test"))
    if target.standard:
        found += standard_notices(target.standard.name, has_domains=len(evidence.labels) > 1)
        found.append(Notice("standard-as-expected"))
    if with_chance and target.goal != "moe" and given.values.get("method") in INTERVAL_METHODS:
        found += idle(["method"], given.values, Notice("no-margin"))
    elif target.method != "wald":
        found.append(Notice("interval-of-proportion", method=target.method))
    if not evidence.inputs:
        found += idle(given.names(FileOptions), given.values, Notice("no-file-read"))
    unused = [
        name for name in given.names(PanelOptions) if not (name == "overlap" and field.longitudinal)
    ]
    if unused and not estimand.is_change and given[PeriodOptions].average == 1:
        found.append(Notice("no-change-stated", options=unused))
    panel = given[PanelOptions]
    is_stated_panel = estimand.is_change and (
        panel.overlap
        or ("rotation" in given.values and "retention" not in given.values)
        or (
            panel.overlap is None
            and panel.correlation
            and not (evidence.inputs or "rotation" in given.values)
        )
    )
    if is_stated_panel and (field.response or 1) < 1 and not field.two_wave_response:
        found.append(Notice("no-attrition"))
    is_clustered = "psu" in given.values or given.names(ClusterOptions)
    if (
        estimand.is_change
        and is_clustered
        and 0 < (panel.overlap or 0) < 1
        and not field.longitudinal
    ):
        found.append(Notice("psus-rotate"))
    if field.subgroup_share < 1 and given.names(ClusterOptions):
        found.append(Notice("subgroup-spread-evenly"))
    if (
        estimand.is_total
        and isinstance(field.eligible, float)
        and field.eligible < 1
        and "where" not in given.values
    ):
        found.append(Notice("eligible-count-known"))
    return found
