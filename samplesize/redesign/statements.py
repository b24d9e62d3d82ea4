"""From a statement to its precision curves, by formula or by simulation."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from samplesize.core.arrays import Floats, Ints
from samplesize.core.charts import ProjectionChart
from samplesize.core.errors import InputError, suggest
from samplesize.core.notices import Notices
from samplesize.core.parallel import Workers
from samplesize.io.codes import Codes, codes, match_key, tidy_code
from samplesize.io.loader import Loader
from samplesize.io.microdata import NO_DOMAIN, Microdata
from samplesize.options.fields import Options, fields_of
from samplesize.options.planning import ClusterOptions, FieldOptions
from samplesize.planning.basis import Basis, Caution, Evidence
from samplesize.planning.curves import Curve, RootCurve, Stretched
from samplesize.planning.grounds import Grounds, settled, stated_target
from samplesize.planning.outlook import Outlook
from samplesize.redesign.planfile import Statement
from samplesize.simulation.domains import run_simulation, with_separation_goal

_CHAIN_ONLY = fields_of([FieldOptions]).keys() - {"population"}


@dataclass(frozen=True, eq=False)
class Transferred:
    """A pilot's evidence, moved onto a curve that needs `factor` times the completes of its own."""

    evidence: Evidence
    factor: float

    @cached_property
    def alternatives(self) -> Sequence[Curve]:
        return [Stretched(curve, self.factor) for curve in self.evidence.alternatives]

    def cautions(self, se: float, n: float) -> list[Caution]:
        return self.evidence.cautions(se, n / self.factor)

    def projection(self, title: str, n: float) -> ProjectionChart | None:
        return self.evidence.projection(title, n / self.factor)


@dataclass(frozen=True)
class Sized:
    basis: Basis
    notices: Notices = ()


@dataclass(eq=False)
class CurveCache:
    """Shared by a plan's scenarios, so that files are read and curves are built only once."""

    loader: Loader = field(default_factory=Loader)
    _curves: dict[Hashable, Sized] = field(default_factory=dict)

    def grounds(
        self, statement: Statement, options: Mapping[str, Any], columns: tuple[str, ...]
    ) -> Grounds:
        given = settled(with_separation_goal(Options(options)))
        target = stated_target(given)
        if label := statement.keys.label:
            target = replace(target, measure=replace(target.measure, subject=label))
        most_waves = None if statement.keys.sized_by == "simulation" else 2
        return Grounds(statement.files, given, target, self.loader, columns, most_waves)

    def sized(
        self, statement: Statement, grounds: Grounds, label: str, subgroup: tuple[str, str] | None
    ) -> Sized:
        options = sorted(
            (k, repr(v)) for k, v in grounds.given.values.items() if k not in _CHAIN_ONLY
        )
        share = grounds.given.values.get("slice_by") and grounds.given.values["subgroup_share"]
        key = statement.files, tuple(options), share, label, subgroup
        if key not in self._curves:
            if statement.keys.sized_by == "simulation":
                self._curves[key] = _by_simulation(grounds, label, subgroup)
            else:
                basis = grounds.basis(label, subgroup[1] if subgroup else None)
                self._curves[key] = Sized(basis, (*grounds.formula_notices(), *basis.assumptions))
        return self._curves[key]


def _by_simulation(grounds: Grounds, label: str, subgroup: tuple[str, str] | None) -> Sized:
    """The simulated curve holds any planned clustering; the rest of the chain is applied later."""
    values = {name: value for name, value in grounds.given.values.items() if name != "population"}
    values |= {"subgroups": (subgroup,)} if subgroup else {}
    outcome = run_simulation(replace(grounds, given=Options(values)), [label], Workers())
    reading, direct, se = outcome.readings.get(label), outcome.direct[label], grounds.target.se
    curve = reading.curve if reading else None
    if reading and reading.exact and curve is None:
        curve = RootCurve(reading.exact * se**2)
    basis = Basis(label, curve, () if curve else outcome.rows[0].notes)
    if curve and direct.basis.curve and direct.basis.evidence and math.isfinite(curve.size(se)):
        evidence = Transferred(direct.basis.evidence, curve.size(se) / direct.basis.curve.size(se))
        basis = replace(direct.basis, curve=curve, by_method={}, evidence=evidence, clusters=None)
    return Sized(basis, tuple(outcome.notices))


def outlook_of(statement: Statement, grounds: Grounds, basis: Basis, share: float) -> Outlook:
    """`share` is a named subgroup's, as measured, or else 1."""
    values = {
        **grounds.given.values,
        "subgroup_share": share * grounds.given[FieldOptions].subgroup_share,
    }
    if statement.keys.sized_by == "simulation":
        values = {
            name: value for name, value in values.items() if name not in fields_of([ClusterOptions])
        }
    return replace(grounds, given=Options(values)).outlook(basis)


def matching_label(code: str, labels: Sequence[str]) -> str:
    """The domain that a code in the plan means."""
    for label in (*(x for x in labels if x == tidy_code(code)), *labels):
        if match_key(label) == match_key(tidy_code(code)):
            return label
    raise InputError("no-domain", code=code, hint=suggest(code, labels))


def domain_of_rows(wave: Microdata, by: str, domains: Sequence[str]) -> Ints:
    """For each row of the table, its place among `domains`, or one past the last."""
    column: Codes = codes(wave.cells.table, by)
    place = np.full(len(column.labels), len(domains))
    for index, code in enumerate(domains):
        place[column.matching("" if code == NO_DOMAIN else tidy_code(code))] = index
    return place[column.place]


def weight_shares(place: Ints, weights: Floats, count: int) -> Floats:
    """Over `count` domains and then the rest."""
    return np.bincount(place, weights, count + 1) / max(float(weights.sum()), 1e-300)


def without_oversampling(basis: Basis, place: Ints, shares: Floats) -> tuple[Basis, float]:
    """The curve of a proportional sample, from a pilot that oversampled some domains itself.

    Otherwise the pilot's unequal weights would be counted once in its design effect and again
    for the new top-ups.
    """
    rows = np.bincount(place, minlength=len(shares))
    effect = float(len(place) * np.sum(np.square(shares[rows > 0]) / rows[rows > 0]))
    if basis.curve is None:
        return basis, 1.0
    return replace(
        basis,
        curve=Stretched(basis.curve, 1 / effect),
        evidence=basis.evidence and Transferred(basis.evidence, 1 / effect),
        design_effect=basis.design_effect and basis.design_effect / effect,
    ), effect
