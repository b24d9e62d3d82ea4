"""Each stratum's own design: what the plan states for it, and its certainty PSUs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from samplesize.allocation.steps import apportioned
from samplesize.core.arrays import Floats, ratio, sums
from samplesize.core.errors import InputError, suggest
from samplesize.design.cells import Cells
from samplesize.design.sample import Place, SampleDesign
from samplesize.design.two_stage import FEWEST_PSUS
from samplesize.evidence.cutting import cell_keys, group_of_rows, shows
from samplesize.io.codes import match_key, tidy_code
from samplesize.options.planning import MEASURED, STAGES
from samplesize.plans.resolver.designs import ResolvedSample
from samplesize.plans.resolver.keys import Precedence, matching_label
from samplesize.plans.resolver.sections import SampleSection, within
from samplesize.statements.tables import listed_stages


def stratum_codes(sample: SampleSection, labels: Sequence[str]) -> dict[int, str]:
    """The plan's code for each stratum that it has keys for, by its place among the `labels`."""
    found: dict[int, str] = {}
    for code in sample.strata:
        same = [i for i, one in enumerate(labels) if match_key(one) == match_key(tidy_code(code))]
        if not same:
            raise InputError("no-stratum", code=code, hint=suggest(code, labels))
        index = next((i for i in same if labels[i] == tidy_code(code)), same[0])
        if found.setdefault(index, code) != code:
            raise InputError("stratum-twice", first=found[index], second=code)
    return found


def by_stratum(
    precedence: Precedence,
    sample: SampleSection,
    own: ResolvedSample,
    cells: Cells,
    design: SampleDesign,
) -> SampleDesign:
    """A national sample's design. `design` already has any costs and response from a table."""
    codes, count = stratum_codes(sample, cells.names), len(cells.stratum_sizes)
    listed = (
        listed_stages(precedence.indicators(sample).file.summary) if sample.table else [{}] * count
    )
    if cells.rule and own.is_eligibility_measured and count > 1:
        design = _with_measured_eligibility(precedence, sample, cells, design)
    if not (codes or design.strata or sample.frame):
        return design
    stage, strata = own.first_stage, []
    for index, one in enumerate(design.in_strata(count)):
        code = codes.get(index)
        keys = {} if code is None else {**sample.strata[code].values}
        keys = {name: value for name, value in keys.items() if name not in precedence.swept}
        costs = {} if code is None else sample.stratum_costs[code]
        stated = {name: keys[name] for name in STAGES if name in keys}
        with within("its other strata" if code is None else f"strata.{code}"):
            if stated and (design.psus or stage.has_ssus):
                raise InputError(
                    "stratum-stages", option="psus" if design.psus else "ssu_homogeneity"
                )
            one = _with_rates(replace(one, psus=None, strata=()), keys, costs)
            if not (design.psus or stage.has_ssus):
                one = replace(stage, stated=stated or stage.stated or listed[index]).applied(
                    replace(one, has_open_take=False)
                )
        strata.append(one)
    return replace(
        design, strata=tuple(strata), has_open_take=any(one.has_open_take for one in strata)
    )


def _with_measured_eligibility(
    precedence: Precedence, sample: SampleSection, cells: Cells, design: SampleDesign
) -> SampleDesign:
    """At one sampling rate, a stratum's is its widest universe's share of its weight."""
    count = len(cells.stratum_sizes)
    rates = np.zeros(count)
    for section in precedence.served_by(sample):
        wave = precedence.with_data(section).data.dataset.waves[-1]
        if shows(wave, cells.groupings[0]):
            cases, stratum = wave.sampled, group_of_rows(wave, wave.sampled, cells.groupings[0])
            usable, all_rows = (
                sums(stratum, cases.weights * one, count)[:count]
                for one in (cases.usable, cases.responded)
            )
            rates = np.maximum(rates, ratio(usable, all_rows))
    each = zip(design.in_strata(count), rates.tolist(), strict=True)
    return replace(
        design, strata=tuple(replace(one, eligible=rate or design.eligible) for one, rate in each)
    )


def _with_rates(
    design: SampleDesign, keys: Mapping[str, float], costs: Mapping[str, float]
) -> SampleDesign:
    follow_up = design.follow_up
    if follow_up and "response" in keys:
        follow_up = replace(follow_up, response=keys["response"])
    return replace(
        design,
        response=keys.get("response", design.response),
        eligible=keys.get("eligible", design.eligible),
        has_own_eligibility="eligible" in keys,
        follow_up=follow_up,
        costs=replace(design.costs, **costs),
    )


def with_certainty(
    precedence: Precedence, place: Place, design: SampleDesign, cells: Cells | None
) -> SampleDesign:
    """With the pilot's certainty PSUs. A top-up's are paid for by the national sample."""
    sample = precedence.plan.samples[place[0]]
    served = precedence.served_by(sample) if design.plans_psus and not design.frame else []
    if cells and served and cells.is_certain.any():
        if place == cells.national:
            design = _in_certain_cells(design, cells, _certain_psus(precedence, sample, cells))
        else:
            spread = cells.spreads[list(cells.covers).index(place)]
            design = design.with_certainty(1 - spread @ ~cells.is_certain, 0)
    elif served and not cells:
        statement = precedence.with_data(served[0])
        cases = statement.data.sampled(matching_label(place[1], statement.data.labels))
        counted = (
            cases.responded if statement.given.values.get("eligible") == MEASURED else cases.usable
        )
        if cases.certain[counted].any():
            design = design.with_certainty(cases.certain[counted].mean(), cases.certain_psus)
    if cells and place == cells.national:
        for index, code in stratum_codes(sample, cells.names).items():
            _require_drawable(design.strata[index], code, sample.strata[code].values)
    return design


def _require_drawable(design: SampleDesign, code: str, keys: Mapping[str, object]) -> None:
    if design.psus and design.draws_psus and design.drawn_psus < FEWEST_PSUS:
        raise InputError("one-psu-in-stratum", stratum=code)
    idle = [
        name
        for name in STAGES
        if name in keys and (name, keys[name]) != ("psus", design.certain_psus)
    ]
    if idle and design.certain_share == 1:
        raise InputError("stratum-all-certain", stratum=code, option=idle[0])


def _certain_psus(precedence: Precedence, sample: SampleSection, cells: Cells) -> Floats:
    """Their number in each stratum. One that lies in several counts where it first appears."""
    waves = (
        precedence.with_data(one).data.dataset.waves[-1] for one in precedence.served_by(sample)
    )
    wave = next(
        one
        for one in waves
        if one.sampled.certain.any() and all(shows(one, g) for g in cells.groupings)
    )
    cases = wave.sampled.take(wave.sampled.certain)
    firsts = cases.take(np.unique(cases.stratum, return_index=True)[1])
    keys = cell_keys(wave, firsts, cells.groupings)
    stratum = cells.stratum[np.searchsorted(cells.keys, keys[np.isin(keys, cells.keys)])]
    return sums(stratum, np.ones(len(stratum)), len(cells.stratum_sizes))


def _in_certain_cells(design: SampleDesign, cells: Cells, counts: Floats) -> SampleDesign:
    """A number of PSUs for the whole sample is shared among the strata as their other cases are."""
    drawn = sums(cells.stratum, cells.stratum_shares * ~cells.is_certain, len(counts))
    certain = np.where(drawn > 1 - 1e-9, 0, 1 - drawn)
    if len(counts) == 1 and not design.strata:
        return design.with_certainty(certain[0], int(counts[0]))
    strata = list(design.in_strata(len(counts)))
    if design.psus:
        least = int(counts.sum()) + FEWEST_PSUS * np.count_nonzero(drawn)
        if design.psus < least:
            raise InputError("psus-all-certain", certain=int(counts.sum()), least=least)
        psus = counts.astype(np.int64)
        if drawn.any():
            shares = (cells.over_strata.weights * drawn)[drawn > 0]
            psus[drawn > 0] += apportioned(design.psus - psus.sum(), shares, FEWEST_PSUS)
        strata = [replace(one, psus=int(count)) for one, count in zip(strata, psus, strict=True)]
    each = zip(strata, certain, counts, strict=True)
    return replace(
        design,
        psus=None,
        strata=tuple(one.with_certainty(share, int(count)) for one, share, count in each),
    )
