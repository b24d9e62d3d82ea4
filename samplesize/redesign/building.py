"""From one scenario of a plan file to its model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from samplesize.core.errors import InputError
from samplesize.core.inputs import Input, merged_inputs
from samplesize.core.notices import Notice, about
from samplesize.io.loader import request_of
from samplesize.options.data import FileOptions, SeedOptions
from samplesize.options.fields import Options, fields_of
from samplesize.options.planning import ClusterOptions
from samplesize.options.simulation import SubgroupOptions
from samplesize.planning.basis import Basis
from samplesize.planning.grounds import Grounds
from samplesize.planning.two_stage import best_take
from samplesize.redesign import schema, statements
from samplesize.redesign.model import Cell, Demand, Model, Place
from samplesize.redesign.planfile import Plan, Sample, Statement, within
from samplesize.survey.survey import Survey

_DESIGN_KEYS = fields_of(schema.DESIGN)


def cache_for(plans: Iterable[Plan]) -> statements.CurveCache:
    """One that knows every column these scenarios will ask of each file."""
    cache = statements.CurveCache()
    for plan in plans:
        for statement in plan.statements:
            given = Options({**statement.source.values, **statement.given.values})
            with within(f"statements.{statement.name}"):
                wanted = request_of(given, _grouping_columns(plan)).wanted
            for file in statement.files:
                cache.loader.expect(file, given[FileOptions], wanted)
    return cache


def _grouping_columns(plan: Plan) -> tuple[str, ...]:
    columns = [sample.keys.by for sample in plan.samples.values()]
    columns += [
        s.allocation[schema.AllocationKeys].by for s in plan.samples.values() if s.allocation
    ]
    return tuple(filter(None, columns))


@dataclass(eq=False)
class Builder:
    """`swept` overrides an option everywhere it has a meaning."""

    plan: Plan
    cache: statements.CurveCache
    swept: Mapping[str, Any] = field(default_factory=dict)
    _notices: list[Notice] = field(default_factory=list)
    _inputs: list[Input] = field(default_factory=list)

    def model(self) -> Model:
        cells: dict[Place, Cell] = {}
        for sample in self.plan.samples.values():
            with within(f"samples.{sample.name}"):
                cells |= self._cells(sample)
        demands, targets = [], {}
        for statement in self.plan.statements:
            with within(f"statements.{statement.name}"):
                domains = self._domains[statement.sample]
                demands += [
                    demand for domain in domains for demand in self._demands(statement, domain)
                ]
                where = None
                if len(domains) > 1:
                    where = Notice("in-domains-of", count=len(domains), sample=statement.sample)
                elif domains != ["all"]:
                    where = Notice("in-domain", name=domains[0])
                grounds = self.grounds(statement)
                targets[statement.name] = grounds.target, grounds.scope(where)
        return Model(
            cells,
            tuple(demands),
            targets,
            frozenset(
                name for name, sample in self.plan.samples.items() if sample.keys.sizes == "same"
            ),
            self.plan.costs.get("fixed", 0.0),
            {name: sample.costs.get("fixed", 0.0) for name, sample in self.plan.samples.items()},
            tuple(self._notices),
            merged_inputs(self._inputs),
        )

    def grounds(
        self, statement: Statement, domain: str | None = None, by: str | None = None
    ) -> Grounds:
        """A domain's settings outrank the statement's, which outrank the sample's."""
        sample = self.plan.samples[statement.sample]
        options = {
            **statement.source.values,
            **self._design(sample, domain),
            **statement.given.values,
        }
        options |= {
            **self._own(sample, domain),
            **self.swept,
            "seed": self.plan.given[SeedOptions].seed,
        }
        if statement.files and (by or sample.keys.by):
            options["by"] = by or sample.keys.by
        is_change = "change" in options or "difference" in options
        has_correlation = "correlation" in options or len(statement.files) > 1 or "wave" in options
        for inherited in {"overlap", "correlation"} - statement.given.values.keys():
            if not is_change or (inherited in self.swept and not has_correlation):
                options.pop(inherited, None)
        return self.cache.grounds(statement, options, _grouping_columns(self.plan))

    @staticmethod
    def _own(sample: Sample, domain: str | None) -> dict[str, Any]:
        return {
            name: value
            for name, value in sample.settings_of(domain).items()
            if name in _DESIGN_KEYS
        }

    def _design(self, sample: Sample, domain: str | None) -> dict[str, Any]:
        """The design options of a place, with the best take filled in where costs decide it."""
        options = {
            name: value for name, value in sample.given.values.items() if name in _DESIGN_KEYS
        }
        options |= {**self._own(sample, domain), **self.swept}
        costs, clusters = self._costs(sample, domain), Options(options)[ClusterOptions]
        if costs.per_psu and not (clusters.psus or clusters.take):
            per_complete = costs.per_complete + costs.per_case / _completes_per_case(options)
            if not (clusters.homogeneity and per_complete):
                raise InputError("psu-cost-alone")
            options["take"] = best_take(costs.per_psu, per_complete, clusters.homogeneity)
        return options

    def _costs(self, sample: Sample, domain: str | None) -> schema.UnitCosts:
        return Options(
            {**self.plan.costs, **sample.costs, **sample.domain_costs.get(domain or "", {})}
        )[schema.UnitCosts]

    def _statements_of(self, *samples: str | None) -> list[Statement]:
        return [statement for statement in self.plan.statements if statement.sample in samples]

    @cached_property
    def _domains(self) -> dict[str, list[str]]:
        """As listed, or else every one that the sample's statements find."""
        found = {}
        for name, sample in self.plan.samples.items():
            labels = list(sample.domains)
            for statement in () if labels else self._statements_of(name):
                with within(f"statements.{statement.name}"):
                    labels += [label for label in self.grounds(statement).labels if label != "all"]
            found[name] = list(dict.fromkeys(labels)) or ["all"]
        return found

    def _cells(self, sample: Sample) -> dict[Place, Cell]:
        keys, domains = sample.keys, self._domains[sample.name]
        shares = self._shares(sample) if keys.tops_up else [0.0] * len(domains)
        cells = {}
        for domain, share in zip(domains, shares, strict=True):
            adopted = sample.settings_of(domain).get("adopted", keys.adopted)
            if adopted is None and not self._statements_of(sample.name):
                raise InputError("sample-unsized")
            options = self._design(sample, domain)
            parent = (keys.tops_up, "all") if keys.tops_up else None
            costs, rate = self._costs(sample, domain), _completes_per_case(options)
            cells[sample.name, domain] = Cell(
                costs, rate, adopted, parent, share, options.get("take", 0), options.get("psus", 0)
            )
        return cells

    def _shares(self, sample: Sample) -> list[float]:
        """Each domain's part of the national sample: its own, an equal cut, or as measured."""
        keys, domains = sample.keys, self._domains[sample.name]
        stated = [sample.settings_of(domain).get("share") for domain in domains]
        with_data = [
            s
            for s in self._statements_of(sample.name) + self._statements_of(keys.tops_up)
            if s.files
        ]
        if None not in stated:
            rest = stated
        elif keys.share is not None:
            rest = [(keys.share - sum(filter(None, stated))) / stated.count(None)] * len(domains)
        elif keys.by and with_data:
            dataset = self.grounds(with_data[0]).dataset
            assert dataset
            place = statements.domain_of_rows(dataset.waves[-1], keys.by, domains)
            rest = statements.weight_shares(place, dataset.waves[-1].weights, len(domains)).tolist()
        else:
            raise InputError("share-unknown", parent=keys.tops_up)
        shares = [
            (other if own is None else own) or 0.0 for own, other in zip(stated, rest, strict=False)
        ]
        if min(shares) < 0 or sum(shares) > 1 + 1e-9:
            raise InputError("shares-too-large")
        return shares

    def _demands(self, statement: Statement, domain: str) -> list[Demand]:
        grounds = self.grounds(statement, domain)
        if statement.files and domain != "all" and "by" not in grounds.given.values:
            raise InputError("domains-without-by", sample=statement.sample)
        label = (
            "all"
            if grounds.labels == ["all"]
            else statements.matching_label(domain, grounds.labels)
        )
        variable = grounds.given.values.get("value") or grounds.given.values.get("indicator")
        self._inputs += [
            replace(one, selection="; ".join(filter(None, [one.selection, variable])))
            for one in grounds.inputs
        ]
        subgroups = grounds.given[SubgroupOptions].subgroups or (None,)
        demands = [self._demand(statement, grounds, (domain, label), one) for one in subgroups]
        self._note(statement, domain, grounds.design_notices())
        return demands

    def _demand(
        self,
        statement: Statement,
        grounds: Grounds,
        names: tuple[str, str],
        subgroup: tuple[str, str] | None,
    ) -> Demand:
        """`names` are the domain's in the plan and in the data."""
        domain, label = names
        sized = self.cache.sized(statement, grounds, label, subgroup)
        self._note(statement, domain, sized.notices)
        basis, spread, share = sized.basis, dict[Place, float](), 1.0
        if statement.files:
            whole, part = (grounds.surveys(label, c)[-1] for c in (None, subgroup and subgroup[1]))
            share = len(part) / len(whole) if len(part) else 1.0
            if len(part) and (top_up := self._top_up_of(statement, grounds)):
                basis, spread = self._under_top_up(statement, grounds, basis, part, top_up)
                # A proportional sample reaches a subgroup by its weight, not by its pilot rows.
                share = float(part.weights.sum() / whole.weights.sum())
        if subgroup:
            self._note(statement, domain, [Notice("subgroup-share-measured")])
        outlook = statements.outlook_of(statement, grounds, basis, share)
        place, name = (statement.sample, domain), subgroup[0] if subgroup else ""
        return Demand(statement.name, place, name, outlook, grounds.target.se, spread)

    def _under_top_up(
        self, statement: Statement, grounds: Grounds, basis: Basis, survey: Survey, top_up: Sample
    ) -> tuple[Basis, dict[Place, float]]:
        """A national curve for a proportional sample, and its units' spread over the top-ups."""
        assert grounds.dataset and top_up.keys.by
        domains = self._domains[top_up.name]
        wave = grounds.dataset.waves[0 if "linked" in grounds.given.values else -1]
        place = statements.domain_of_rows(wave, top_up.keys.by, domains)[survey.source_row]
        shares = statements.weight_shares(place, survey.weights, len(domains))
        if "deff" not in grounds.given.values:
            basis, effect = statements.without_oversampling(basis, place, shares)
            self._note(statement, "all", [Notice("oversampling-removed", factor=effect)])
        return basis, {(top_up.name, d): s for d, s in zip(domains, shares.tolist(), strict=False)}

    def _note(self, statement: Statement, domain: str, notices: Iterable[Notice]) -> None:
        self._notices += about(notices, statement=statement.name, domain=domain)

    def _top_up_of(self, statement: Statement, grounds: Grounds) -> Sample | None:
        """The sample that tops this statement's up, if its data can place the domains."""
        assert grounds.dataset
        for sample in self.plan.samples.values():
            if sample.keys.tops_up == statement.sample and sample.keys.by:
                return sample if grounds.dataset.waves[-1].cells.table.has(sample.keys.by) else None
        return None


def _completes_per_case(options: Mapping[str, Any]) -> float:
    """Interviews that are paid for: those of one wave."""
    rate: float = options.get("eligible", 1.0) * options.get(
        "response", options.get("two_wave_response", 1.0)
    )
    return rate
