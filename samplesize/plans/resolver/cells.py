"""From a national sample's allocation and top-ups to its cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from samplesize.allocation.rules import StratumTable
from samplesize.allocation.shares import Allocation
from samplesize.core import limits
from samplesize.core.arrays import Bools, Floats, sums
from samplesize.core.errors import InputError, NotEstimableError, suggest
from samplesize.design.cells import CERTAINTY, Cells, Grouping
from samplesize.design.sample import Place
from samplesize.estimation.influence import linearised
from samplesize.estimators.formula import Formula
from samplesize.evidence.cutting import cell_keys, group_of_rows, pilots_strata, shows
from samplesize.evidence.strata import measured_table
from samplesize.io.codes import NO_DOMAIN, codes, match_key
from samplesize.io.microdata import Microdata
from samplesize.options.fields import Options
from samplesize.options.planning import MEASURED
from samplesize.plans.resolver import schema
from samplesize.plans.resolver.designs import stated_response
from samplesize.plans.resolver.frame_units import frame_units
from samplesize.plans.resolver.frames import frame_file, frame_of, in_frames_units
from samplesize.plans.resolver.keys import Precedence
from samplesize.plans.resolver.sections import SampleSection, within
from samplesize.plans.resolver.strata import stratum_codes
from samplesize.sizing.building import answer_to
from samplesize.sizing.constraint import Constraint
from samplesize.statements.designs import rule_of
from samplesize.statements.statement import Statement
from samplesize.survey.cases import SampledCases
from samplesize.survey.survey import Survey

_NOTHING = 1e-12
_LARGE_FRACTION = 0.1
"""A sampling fraction from which the finite-population correction matters."""


@dataclass(frozen=True, eq=False)
class TopUp:
    """`shares` has the part of the population in each of the sample's domains."""

    sample: str
    by: str | None
    domains: tuple[str, ...]
    shares: Sequence[float]

    @property
    def grouping(self) -> Grouping:
        return Grouping(self.by or "", self.domains)


def top_up_of(precedence: Precedence, sample: SampleSection) -> TopUp:
    """Each domain's part of the national sample is its own, an equal cut, or as measured."""
    keys, domains = sample.keys, tuple(precedence.domains[sample.name])
    stated = [sample.settings_of(domain).get("share") for domain in domains]
    served = precedence.served_by(sample)
    wave = precedence.with_data(served[0]).data.dataset.waves[-1] if keys.by and served else None
    with within(f"samples.{sample.name}"):
        if None not in stated:
            rest = stated
        elif keys.share is not None:
            rest = [(keys.share - sum(filter(None, stated))) / stated.count(None)] * len(domains)
        elif keys.by and wave:
            place, weights = (
                group_of_rows(wave, wave.sampled, Grouping(keys.by, domains)),
                wave.sampled.weights,
            )
            rest = (np.bincount(place, weights, len(domains)) / weights.sum()).tolist()
        else:
            raise InputError("share-unknown", parent=keys.tops_up)
        shares = [
            (other if own is None else own) or 0.0 for own, other in zip(stated, rest, strict=False)
        ]
        if min(shares) < 0 or sum(shares) > 1 + 1e-9:
            raise InputError("shares-too-large")
    return TopUp(sample.name, keys.by, domains, shares)


def cells_of(precedence: Precedence, sample: SampleSection, top_ups: Sequence[TopUp]) -> Cells:
    """For a sample that does not come from a table of strata."""
    national = sample.name, "all"
    if sample.allocation:
        return _allocated(precedence, sample, sample.allocation, top_ups)
    served, plans_psus = (
        [precedence.with_data(one) for one in precedence.served_by(sample)],
        precedence.plan.plans_psus,
    )
    if any("fpc" in one.given.values for one in served):
        raise InputError("fpc-with-strata" if sample.strata else "fpc-with-top-ups")
    for section in () if sample.strata else precedence.statements_of(sample.name):
        if section.files and (
            cells := _in_pilots_strata(precedence.with_data(section), national, top_ups, plans_psus)
        ):
            return cells
    wave = max(
        (one.data.dataset.waves[-1] for one in served),
        key=lambda wave: sum(wave.cells.table.has(one.by or "") for one in top_ups),
        default=None,
    )
    if not sample.strata:
        return _crossed(national, top_ups, wave, plans_psus=plans_psus)
    named = tuple(sample.strata)
    if (
        wave
        and (column := wave.structure.strata)
        and _has_codes(wave, wave.sampled, Grouping(column, named))
    ):
        cells = _crossed(national, top_ups, wave, Grouping(column, named), plans_psus=plans_psus)
        shares = sums(cells.stratum, cells.shares)
        if not top_ups:
            shares = _as_in_pilot(served[0], sample, Grouping(column, named))[: len(shares)]
        return replace(cells, unruled=Allocation.proportional(shares), labels=named)
    return _in_domains(
        _crossed(national, top_ups, wave, plans_psus=plans_psus), top_ups, named, wave
    )


def _has_codes(wave: Microdata, cases: SampledCases, grouping: Grouping) -> bool:
    count = len(grouping.codes)
    return bool(np.bincount(group_of_rows(wave, cases, grouping), minlength=count)[:count].all())


def _as_in_pilot(statement: Statement, sample: SampleSection, strata: Grouping) -> Floats:
    """The cases, (strata + 1,), that give completes in the pilot's proportions, at each stratum's
    own rates.
    """
    wave, values = statement.data.dataset.waves[-1], statement.given.values
    cases, is_measured = wave.sampled, values.get("eligible") == MEASURED
    rows = sums(group_of_rows(wave, cases, strata), cases.responded, len(strata.codes) + 1)
    usual = {
        "response": stated_response(values) or 1.0,
        "eligible": cases.eligibility if is_measured else values.get("eligible", 1.0),
    }
    for index, own in enumerate(sample.strata.values()):
        for name, rate in usual.items():
            rows[index] *= rate / own.values.get(name, rate)
    return rows


def _in_domains(
    cells: Cells, top_ups: Sequence[TopUp], labels: tuple[str, ...], wave: Microdata | None
) -> Cells:
    """With some domains of one top-up for its strata, and all else as one more."""
    for top_up in top_ups:
        named = {match_key(domain): domain for domain in top_up.domains}
        if all(match_key(code) in named for code in labels):
            inside = [cells.covers[top_up.sample, named[match_key(code)]] for code in labels]
            stratum = np.select(inside, range(len(labels)), len(labels))
            shares = sums(stratum, cells.shares)
            return replace(
                cells, stratum=stratum, unruled=Allocation.proportional(shares), labels=labels
            )
    known = [domain for one in top_ups for domain in one.domains]
    if wave and wave.structure.strata:
        known += codes(wave.cells.table, wave.structure.strata).labels
    keys = set(map(match_key, known))
    if not (unknown := [code for code in labels if match_key(code) not in keys]) or not known:
        raise InputError("strata-undefined")
    raise InputError("no-stratum", code=unknown[0], hint=suggest(unknown[0], known))


def _in_pilots_strata(
    statement: Statement, national: Place, top_ups: Sequence[TopUp], plans_psus: bool
) -> Cells | None:
    """If the pilot took much of some stratum, the national sample keeps those strata and their
    rates, as it would without top-ups. Pooled into one, they would lose their finite populations.
    """
    data = statement.data
    if not data.keeps_strata:
        return None
    constraint = answer_to(statement.requirement("all"))
    if not isinstance(constraint, Constraint):
        return None
    strata = constraint.alone.variance.strata
    if not (strata.rows * strata.eligibility > _LARGE_FRACTION * strata.population).any():
        return None
    grouping = pilots_strata([data.dataset.sampled("all", wave) for wave in data.waves])[0]
    is_screened = not constraint.use.is_eligibility_measured
    cells = _crossed(
        national,
        top_ups,
        data.dataset.waves[data.waves[-1]],
        grouping,
        is_screened,
        plans_psus=plans_psus,
    )
    return replace(cells, unruled=constraint.alone.allocation)


def _allocated(
    precedence: Precedence, sample: SampleSection, given: Options, top_ups: Sequence[TopUp]
) -> Cells:
    keys, served = given[schema.AllocationKeys], precedence.served_by(sample)
    chosen = next(one for one in served if keys.statement in (None, one.name))
    statement = precedence.with_data_by(chosen, None)
    data, estimand, values = statement.data, statement.target.estimand, statement.given.values
    universes = {(one.files, precedence.with_data(one).given.values.get("where")) for one in served}
    # With no rate of eligibility, cases are drawn from the one universe that the statements share.
    is_screened = "eligible" not in values and len(universes) == 1 and not top_ups
    wave, survey = data.dataset.waves[data.waves[-1]], data.survey("all", data.waves[-1])
    by, plans_psus = keys.by or wave.structure.strata, precedence.plan.plans_psus
    if sample.frame and (
        not by or (not keys.by and len(frame_file(precedence, sample).strata.labels) == 1)
    ):
        return _in_one_stratum(precedence, sample, given, wave, is_screened=is_screened)
    survey = survey.take(~np.isnan(survey.values))
    if not estimand.is_plain:
        survey = _as_influences(survey, estimand.formula)
    cases = wave.sampled.take(wave.sampled.usable) if is_screened else wave.sampled
    listed = np.isin(np.arange(len(wave.cells.table)), cases.rows)
    column = codes(wave.cells.table, by or "").in_order(listed)
    labels = [label or NO_DOMAIN for label in column.labels]
    if len(labels) > limits.DOMAINS:
        raise InputError("too-many-domains", column=by, count=len(labels), limit=limits.DOMAINS)
    table = measured_table(
        {
            label: survey.take(column.place[survey.source_row] == i)
            for i, label in enumerate(labels)
        },
        [cases.take(column.place[cases.rows] == index) for index in range(len(labels))],
        estimand.quantile if estimand.is_quantile else None,
    )
    if np.all(cases.weights == 1) and "fpc" not in values:
        # A pilot without weights says nothing of the population's size.
        table = replace(table, sizes=np.full(len(labels), np.inf))
    stratum, stated = column.place[cases.rows], np.zeros(len(labels))
    for index, code in stratum_codes(sample, labels).items():
        stated[index] = sample.strata[code].values.get("eligible", 0)
    units = frame_units(
        statement, cases, sample.keys.selection_weight, stated[stratum], is_screened=is_screened
    )
    factors = sums(stratum, units) / sums(stratum, cases.weights)
    table = table.in_frame_units(factors)
    if sample.frame:
        table = in_frames_units(table, frame_of(precedence, sample, labels))
    strata = Grouping(by or "", tuple(labels))
    cells = _crossed(
        (sample.name, "all"), top_ups, wave, strata, is_screened, plans_psus=plans_psus
    )
    return replace(cells, rule=rule_of(table, given))


def _in_one_stratum(
    precedence: Precedence,
    sample: SampleSection,
    given: Options,
    wave: Microdata,
    *,
    is_screened: bool,
) -> Cells:
    """For a frame that has no strata."""
    if len(labels := frame_file(precedence, sample).strata.labels) > 1:
        raise InputError("frame-strata-unnamed")
    units = frame_of(precedence, sample, labels).units
    cells = _crossed((sample.name, "all"), (), wave, None, is_screened, plans_psus=True)
    return replace(
        cells,
        rule=rule_of(
            StratumTable(labels, units, np.ones(1), units, np.zeros(1, dtype=bool)), given
        ),
    )


def _as_influences(survey: Survey, formula: Formula) -> Survey:
    try:
        return replace(survey, values=linearised(survey, formula).variable)
    except NotEstimableError as error:
        raise InputError("cannot-allocate", reason=error.notice) from None


def _crossed(
    national: Place,
    top_ups: Sequence[TopUp],
    wave: Microdata | None,
    strata: Grouping | None = None,
    is_screened: bool = False,
    *,
    plans_psus: bool = False,
) -> Cells:
    """The data of `wave` show how strata and domains cross, and each cell's share is then scaled to
    its domain's. Domains that they do not show are taken to be apart from each other, and alike in
    all else. A plan that `plans_psus` keeps the certain ones apart.
    """
    cases = (
        wave.sampled.take(wave.sampled.usable) if wave and is_screened else wave and wave.sampled
    )
    shown = [one for one in top_ups if wave and cases and _is_shown(one, wave, cases)]
    groupings = [*([strata] if strata else []), *(one.grouping for one in shown)]
    groupings += [CERTAINTY] if plans_psus and cases and cases.certain.any() else []
    keys, shares, groups = np.zeros(1, dtype=np.int64), np.ones(1), np.zeros((1, 1), dtype=np.intp)
    if wave and cases and groupings:
        keys, place = np.unique(cell_keys(wave, cases, groupings), return_inverse=True)
        shares = np.bincount(place, cases.weights) / cases.weights.sum()
        groups = np.array(np.unravel_index(keys, [len(one.codes) + 1 for one in groupings]))
    stratum = groups[0] if strata else np.zeros(len(keys), dtype=np.intp)
    covers: dict[Place, Bools] = {}
    for top_up, group in zip(shown, groups[bool(strata) :], strict=False):
        wanted = np.maximum([*top_up.shares, 1 - sum(top_up.shares)], _NOTHING)
        shares = shares * (wanted[group] / np.bincount(group, shares)[group])
        covers |= {(top_up.sample, code): group == i for i, code in enumerate(top_up.domains)}

    unshown = _disjoint_domains([one for one in top_ups if one not in shown])
    count = len(unshown)
    covers = {place: np.repeat(inside, count) for place, inside in covers.items()}
    for index, (_, places) in enumerate(unshown):
        covers |= dict.fromkeys(places, np.arange(len(keys) * count) % count == index)
    return Cells(
        national,
        tuple(groupings),
        np.repeat(keys, count),
        np.outer(shares, [share for share, _ in unshown]).ravel(),
        np.repeat(stratum, count),
        {(one.sample, code): covers[one.sample, code] for one in top_ups for code in one.domains},
        is_screened=is_screened,
    )


def _is_shown(top_up: TopUp, wave: Microdata, cases: SampledCases) -> bool:
    return bool(
        top_up.by and shows(wave, top_up.grouping) and _has_codes(wave, cases, top_up.grouping)
    )


def _disjoint_domains(top_ups: Sequence[TopUp]) -> list[tuple[float, list[Place]]]:
    """Each distinct domain's share and the places that cover it, and then the rest."""
    found: dict[tuple[str | None, str], tuple[float, list[Place]]] = {}
    for top_up in top_ups:
        for code, share in zip(top_up.domains, top_up.shares, strict=True):
            name = top_up.sample if code == "all" else top_up.by, code
            found.setdefault(name, (max(share, _NOTHING), []))[1].append((top_up.sample, code))
    rest = 1 - sum(share for share, _ in found.values())
    if rest < -1e-9:
        raise InputError("shares-too-large")
    return [*found.values(), (rest, [])] if rest > 1e-9 else list(found.values())
