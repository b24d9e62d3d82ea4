"""From a plan's samples to their fieldwork, strata and top-ups."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from samplesize.core import limits
from samplesize.core.errors import InputError, NotEstimableError
from samplesize.estimation.influence import linearised
from samplesize.estimators.formula import Formula
from samplesize.io.codes import NO_DOMAIN, codes
from samplesize.options.planning import AllocationRuleOptions
from samplesize.planning.allocation import Rule, measured_table
from samplesize.redesign import schema
from samplesize.redesign.coverage import Coverage, Place, TopUp, cover, group_of_rows
from samplesize.redesign.frames import frame_coverage
from samplesize.redesign.planfile import Sample, within
from samplesize.redesign.samples import Fieldwork, Samples
from samplesize.redesign.settings import Settings
from samplesize.survey.survey import Survey


def samples_of(settings: Settings) -> Samples:
    plan = settings.plan
    places: dict[Place, Fieldwork] = {}
    coverages, stratum_costs = {}, {}
    for name, sample in plan.samples.items():
        with within(f"samples.{name}"):
            places |= {
                (name, code): _fieldwork(settings, sample, code) for code in settings.domains[name]
            }
    for name, sample in plan.samples.items():
        top_ups = [
            _top_up(settings, other)
            for other in plan.samples.values()
            if other.keys.tops_up == name
        ]
        if not (top_ups or sample.allocation):
            continue
        with within(f"samples.{name}.allocation" if sample.allocation else f"samples.{name}"):
            if sample.table:
                coverage, has_costs = frame_coverage(settings, sample)
            else:
                coverage = _coverage(settings, sample, top_ups)
                has_costs = bool(sample.allocation and "costs" in sample.allocation.values)
            coverages[name, "all"] = coverage = replace(coverage, weight_ratio=sample.weight_ratio)
            if coverage.rule and has_costs:
                stratum_costs[name, "all"] = coverage.rule.costs
            if coverage.rule and sample.keys.adopted:
                # Refuses a size that the floors or caps rule out.
                coverage.rule.cases(sample.keys.adopted)
    for cost, used in (("per_ssu", "ssu_take"), ("per_follow_up", "follow_up")):
        priced = [one for one in places.values() if getattr(one.costs, cost)]
        if priced and not any(getattr(one, used) for one in priced):
            raise InputError(
                "cost-unused", cost=cost, key="ssu_homogeneity" if cost == "per_ssu" else used
            )
    return Samples(
        places,
        coverages,
        frozenset(name for name, sample in plan.samples.items() if sample.keys.sizes == "same"),
        plan.costs.get("fixed", 0.0),
        {name: sample.costs.get("fixed", 0.0) for name, sample in plan.samples.items()},
        stratum_costs,
    )


def _fieldwork(settings: Settings, sample: Sample, domain: str) -> Fieldwork:
    adopted = sample.settings_of(domain).get("adopted", sample.keys.adopted)
    if adopted is None and not settings.statements_of(sample.name):
        raise InputError("sample-unsized")
    design, costs = settings.design(sample, domain), settings.costs(sample, domain)
    follow_up, followed = settings.follow_up(sample, domain), settings.followed(sample, domain)
    ssu_take = settings.three_stages(sample, domain)[0] if sample.has_ssus else None
    return Fieldwork(
        replace(
            costs,
            per_case=costs.per_case + followed * costs.per_follow_up,
            per_complete=costs.per_complete + (costs.per_ssu / ssu_take if ssu_take else 0),
        ),
        settings.completes_per_case(sample, domain),
        adopted,
        design.get("take", 0),
        design.get("psus", 0),
        ssu_take,
        follow_up.share if follow_up else None,
        followed,
        settings.population(sample, domain) if settings.plan.is_optimised else None,
        settings.entering(sample, domain),
    )


def _top_up(settings: Settings, sample: Sample) -> TopUp:
    """Each domain's part of the national sample is its own, an equal cut, or as measured."""
    keys, domains = sample.keys, tuple(settings.domains[sample.name])
    stated = [sample.settings_of(domain).get("share") for domain in domains]
    with_data = settings.served_by(sample)
    wave = settings.data(with_data[0]).dataset.waves[-1] if keys.by and with_data else None
    with within(f"samples.{sample.name}"):
        if None not in stated:
            rest = stated
        elif keys.share is not None:
            rest = [(keys.share - sum(filter(None, stated))) / stated.count(None)] * len(domains)
        elif keys.by and wave:
            place = group_of_rows(wave, wave.sampled, (keys.by, domains))
            rest = (
                np.bincount(place, wave.sampled.weights, len(domains)) / wave.sampled.weights.sum()
            ).tolist()
        else:
            raise InputError("share-unknown", parent=keys.tops_up)
        shares = [
            (other if own is None else own) or 0.0 for own, other in zip(stated, rest, strict=False)
        ]
        if min(shares) < 0 or sum(shares) > 1 + 1e-9:
            raise InputError("shares-too-large")
    return TopUp(sample.name, keys.by, domains, shares)


def _coverage(settings: Settings, sample: Sample, top_ups: Sequence[TopUp]) -> Coverage:
    national = sample.name, "all"
    own = settings.served_by(sample)
    if not sample.allocation:
        served = [settings.data(one) for one in own]
        if any("fpc" in data.given.values for data in served):
            raise InputError("fpc-with-top-ups")
        waves = [data.dataset.waves[-1] for data in served]
        wave = max(
            waves,
            key=lambda wave: sum(wave.cells.table.has(one.by or "") for one in top_ups),
            default=None,
        )
        return cover(national, top_ups, wave)

    keys = sample.allocation[schema.AllocationKeys]
    data = settings.data_by(next(one for one in own if keys.statement in (None, one.name)), None)
    universes = {(one.files, settings.data(one).given.values.get("where")) for one in own}
    # With no rate of eligibility, cases are drawn from the one universe that the statements share.
    is_screened = "eligible" not in data.given.values and len(universes) == 1 and not top_ups
    wave, survey = data.dataset.waves[data.waves[-1]], data.survey("all", data.waves[-1])
    survey = survey.take(~np.isnan(survey.values))
    if not data.target.estimand.is_plain:
        survey = _as_influences(survey, data.target.estimand.formula)
    frame = wave.sampled.take(wave.sampled.usable) if is_screened else wave.sampled
    listed = np.isin(np.arange(len(wave.cells.table)), frame.rows)
    column = codes(wave.cells.table, keys.by or "").in_order(listed)
    labels = [label or NO_DOMAIN for label in column.labels]
    if len(labels) > limits.DOMAINS:
        raise InputError(
            "too-many-domains", column=keys.by, count=len(labels), limit=limits.DOMAINS
        )
    table = measured_table(
        {
            label: survey.take(column.place[survey.source_row] == i)
            for i, label in enumerate(labels)
        },
        [frame.take(column.place[frame.rows] == index) for index in range(len(labels))],
        data.target.estimand.quantile if data.target.estimand.is_quantile else None,
    )
    if np.all(frame.weights == 1) and "fpc" not in data.given.values:
        # A pilot without weights says nothing of the population's size.
        table = replace(table, sizes=np.full(len(labels), np.inf))
    allocated = (
        (keys.by or "", tuple(labels)),
        Rule(table, sample.allocation[AllocationRuleOptions]),
    )
    return cover(national, top_ups, wave, allocated, is_screened=is_screened)


def _as_influences(survey: Survey, formula: Formula) -> Survey:
    try:
        return replace(survey, values=linearised(survey, formula).variable)
    except NotEstimableError as error:
        raise InputError("cannot-allocate", reason=error.notice) from None
