"""Which of a plan's keys apply to a statement, or to a sample, in each domain."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from samplesize.core.errors import InputError, suggest
from samplesize.design.follow_up import FollowUp
from samplesize.design.two_stage import best_take
from samplesize.io.codes import match_key, tidy_code
from samplesize.io.loader import Loader, request_of
from samplesize.io.table import Table, Wanted
from samplesize.options.data import FileOptions, SeedOptions
from samplesize.options.fields import Options, fields_of
from samplesize.options.planning import (
    MEASURED,
    AssuranceOptions,
    FieldOptions,
    PeriodOptions,
    RotationOptions,
)
from samplesize.planning.evidence import Evidence
from samplesize.planning.microdata import PilotData
from samplesize.planning.rotation import Rotation
from samplesize.planning.statement import evidence_for, settled, stated_target
from samplesize.planning.target import IN_ONE_WAVE, is_in_one_wave
from samplesize.redesign import schema
from samplesize.redesign.coverage import Place
from samplesize.redesign.planfile import Plan, Sample, Statement, within
from samplesize.redesign.stages import follow_up_of, followed_up, three_stages
from samplesize.simulation.domains import with_separation_goal

_DESIGN_KEYS = {*fields_of(schema.DESIGN), "fpc"}
_FIRST_HOMOGENEITY = 0.05
"""Where the optimiser's search for a take starts, when the homogeneity is to be measured."""
_OF_THE_STATEMENT = ("subgroup_share", "longitudinal")


@dataclass(frozen=True, eq=False)
class Readings:
    """Shared by a plan's scenarios, so that files are read, and pilots measured, only once."""

    loader: Loader = field(default_factory=Loader)
    moments: dict[Hashable, Any] = field(default_factory=dict)
    statistics: dict[Hashable, Any] = field(default_factory=dict)


def readings_for(plans: Iterable[Plan]) -> Readings:
    """Ready for every column that these scenarios will ask of each file."""
    readings = Readings()
    for plan in plans:
        for statement in plan.statements:
            given = Options({**statement.source.values, **statement.given.values})
            with within(f"statements.{statement.name}"):
                wanted = request_of(given, _sample_columns(plan)).wanted
            readings.loader.expect_all(statement.files, given, wanted)
    return readings


def _sample_columns(plan: Plan) -> tuple[str, ...]:
    samples = plan.samples.values()
    columns = [sample.given.values.get(key) for sample in samples for key in ("by", "fpc")]
    columns += [s.allocation[schema.AllocationKeys].by for s in samples if s.allocation]
    return tuple(filter(None, columns))


@dataclass(frozen=True, eq=False)
class Settings:
    """A domain's keys outrank a statement's, which outrank the sample's. `swept`, which comes
    from the call, outranks all. `takes` are those that the optimiser is trying.
    """

    plan: Plan
    readings: Readings
    swept: Mapping[str, Any] = field(default_factory=dict)
    takes: Mapping[Place, float] = field(default_factory=dict)

    def statements_of(self, sample: str) -> list[Statement]:
        return [one for one in self.plan.statements if one.sample == sample]

    def served_by(self, sample: Sample) -> list[Statement]:
        """The statements with data that can use this sample's cases, its own first."""
        national = sample.keys.tops_up or sample.name
        top_ups = [name for name, one in self.plan.samples.items() if one.keys.tops_up == national]
        names = dict.fromkeys([sample.name, national, *top_ups])
        return [one for name in names for one in self.statements_of(name) if one.files]

    @cached_property
    def domains(self) -> dict[str, list[str]]:
        """As listed, or else every one that the sample's statements find."""
        found = {}
        for name, sample in self.plan.samples.items():
            labels = list(sample.domains)
            for statement in () if labels or sample.table else self.statements_of(name):
                with within(f"statements.{statement.name}"):
                    evidence = self.evidence(
                        statement, self._merged(statement, sample, None) | {"eligible": 1.0}
                    )
                    labels += [label for label in evidence.labels if label != "all"]
            found[name] = list(dict.fromkeys(labels)) or ["all"]
        return found

    def costs(self, sample: Sample, domain: str | None) -> schema.UnitCosts:
        costs = {**self.plan.costs, **sample.costs, **sample.domain_costs.get(domain or "", {})}
        if sample.allocation and (
            "costs" in sample.allocation.values or self._table_has_costs(sample)
        ):
            costs["per_case"] = 0.0
        return Options(costs)[schema.UnitCosts]

    def _table_has_costs(self, sample: Sample) -> bool:
        return sample.table is not None and self.table(sample.table).has("cost")

    def table(self, path: Path) -> Table:
        return self.readings.loader.table(path, FileOptions(), Wanted(everything=True))

    def _stated(self, sample: Sample, domain: str | None) -> dict[str, Any]:
        return {
            **_design_keys(sample.given.values),
            **_design_keys(sample.settings_of(domain)),
            **self.swept,
        }

    def has_open_take(self, sample: Sample, domain: str | None) -> bool:
        """Whether its PSUs have a cost, and nothing says how large they are."""
        is_stated = {"psus", "take"} & self._stated(sample, domain).keys()
        return bool(self.costs(sample, domain).per_psu and not (is_stated or sample.has_ssus))

    def _per_complete(self, sample: Sample, domain: str | None) -> float:
        """With the cases that are fielded, and followed up, to get one."""
        costs = self.costs(sample, domain)
        per_case = costs.per_case + costs.per_follow_up * self.followed(sample, domain)
        return costs.per_complete + per_case / self.completes_per_case(sample, domain)

    def three_stages(self, sample: Sample, domain: str | None) -> tuple[float, float, float]:
        design, costs = self._stated(sample, domain), self.costs(sample, domain)
        return three_stages(sample.keys, design, costs, self._per_complete(sample, domain))

    def design(self, sample: Sample, domain: str) -> dict[str, Any]:
        """The design keys of a place, with the best take filled in where costs decide it."""
        options = self._stated(sample, domain)
        if sample.has_ssus:
            _, options["take"], options["homogeneity"] = self.three_stages(sample, domain)
        elif self.has_open_take(sample, domain):
            homogeneity, per_complete = (
                options.get("homogeneity"),
                self._per_complete(sample, domain),
            )
            if self.plan.is_optimised and self.statements_of(sample.name) and homogeneity is None:
                homogeneity = _FIRST_HOMOGENEITY
            if not (homogeneity and per_complete):
                raise InputError("psu-cost-alone")
            best = best_take(self.costs(sample, domain).per_psu, per_complete, homogeneity)
            options["take"] = self.takes.get((sample.name, domain), best)
        return options

    def entering(self, sample: Sample, domain: str) -> float:
        """The share of its cases that is new in each period, if it rotates."""
        options = Options(self._stated(sample, domain))[RotationOptions]
        return Rotation(options.rotation, options.retention).entering if options.rotation else 0.0

    def eligible(self, sample: Sample, domain: str | None) -> float:
        eligible: float | str = self._stated(sample, domain).get("eligible", 1.0)
        return self._eligibility(sample, domain) if isinstance(eligible, str) else eligible

    def response(self, sample: Sample, domain: str | None) -> float:
        """In one wave, before any follow-up."""
        options = self._stated(sample, domain)
        response: float = options.get("response", options.get("two_wave_response", 1.0))
        return response

    def follow_up(self, sample: Sample, domain: str | None) -> FollowUp | None:
        eligible = self.eligible(sample, domain) if sample.keys.follow_up else 1.0
        design, costs = self._stated(sample, domain), self.costs(sample, domain)
        return follow_up_of(sample.keys, design, costs, eligible)

    def followed(self, sample: Sample, domain: str | None) -> float:
        """The share of cases that is followed up."""
        follow_up = self.follow_up(sample, domain)
        return self.eligible(sample, domain) * follow_up.followed if follow_up else 0.0

    def completes_per_case(self, sample: Sample, domain: str | None) -> float:
        """Interviews that are paid for: those of one wave."""
        follow_up, response = self.follow_up(sample, domain), self.response(sample, domain)
        return self.eligible(sample, domain) * (follow_up.completes if follow_up else response)

    def population(self, sample: Sample, domain: str) -> float | None:
        """The units that its cases are drawn from, if that is stated or the weights show it."""
        options = self._stated(sample, domain)
        if "population" in options:
            return float(options["population"] / self.eligible(sample, domain))
        sizes = []
        for statement in self.statements_of(sample.name):
            if not statement.files:
                continue
            data = self.data(statement)
            frame = data.sampled(matching_label(domain, data.labels))
            weights = frame.weights if "eligible" in options else frame.weights[frame.usable]
            sizes += [float(weights.sum())] if len(weights) and weights.mean() > 1.001 else []
        return max(sizes, default=None)

    def _eligibility(self, sample: Sample, domain: str | None) -> float:
        """That of the widest universe among the statements that the sample serves."""
        shares = []
        served = self.served_by(sample)
        for statement in [one for one in served if one.sample == sample.name] or served:
            data = self.data_by(statement, sample.keys.by)
            labels = (
                data.labels
                if domain in (None, "all")
                else [matching_label(domain or "", data.labels)]
            )
            shares += [data.sampled(label).eligibility for label in labels]
        if not any(shares):
            raise InputError("measured-without-data")
        return max(shares)

    def _merged(
        self,
        statement: Statement,
        sample: Sample,
        domain: str | None,
        design: Mapping[str, Any] | None = None,
    ) -> dict[str, Any]:
        options = {
            "assurance": self.plan.given[AssuranceOptions].assurance,
            **statement.source.values,
            **(self._stated(sample, domain) if design is None else design),
            **statement.given.values,
            **_design_keys(sample.settings_of(domain)),
            **self.swept,
            "seed": self.plan.given[SeedOptions].seed,
        }
        if statement.files and sample.keys.by:
            options["by"] = sample.keys.by
        if not statement.files and "fpc" not in statement.given.values:
            options.pop("fpc", None)
        own = {**statement.source.values, **statement.given.values}
        is_change = ("change" in options or "difference" in options) and not is_in_one_wave(
            own, len(statement.files)
        )
        is_longitudinal = options.get("longitudinal") or "linked" in options
        has_correlation = "correlation" in options or len(statement.files) > 1 or "wave" in options
        for inherited in {"overlap", "correlation"} - statement.given.values.keys():
            is_used = is_change or (is_longitudinal if inherited == "overlap" else "average" in own)
            if not is_used or (is_change and inherited in self.swept and not has_correlation):
                options.pop(inherited, None)
        return options

    def options(self, statement: Statement, place: Place) -> dict[str, Any]:
        sample, domain = self.plan.samples[place[0]], place[1]
        options = self._merged(statement, sample, domain, self.design(sample, domain))
        if options.get("eligible") == MEASURED and not statement.files:
            options["eligible"] = self._eligibility(sample, domain)
        follow_up = self.follow_up(sample, domain)
        return followed_up(options, follow_up) if follow_up else options

    def for_other_sample(self, statement: Statement, own: Options, place: Place) -> Options:
        """The design under which another sample's cases serve a statement."""
        options, theirs = (
            self.options(statement, place),
            self.design(self.plan.samples[place[0]], place[1]),
        )
        for name in _OF_THE_STATEMENT:
            options.pop(name, None)
            options |= {name: own.values[name]} if name in own.values else {}
        # A statement's count of PSUs is its own sample's, and its take replaces any other count.
        options.pop("psus", None)
        if "psus" in theirs and "take" not in options:
            options["psus"] = theirs["psus"]
        if not (options.get("take") or options.get("psus")):
            options.pop("homogeneity", None)
        if {"overlap", "rotation"} & options.keys() and "correlation" in own.values:
            options.setdefault("correlation", own.values["correlation"])
        if IN_ONE_WAVE in own.values:
            options[IN_ONE_WAVE] = True
        if "rotation" not in options and own.names(PeriodOptions):
            raise InputError("other-sample-not-rotating", sample=place[0])
        field = own[FieldOptions]
        if field.longitudinal and "response" in options:
            continuing = min((field.two_wave_response or 1) / (field.response or 1), 1)
            options.setdefault("two_wave_response", options["response"] * continuing)
        return Options(options)

    def evidence(self, statement: Statement, options: Mapping[str, Any]) -> Evidence:
        given = settled(with_separation_goal(Options(options)), len(statement.files))
        target = stated_target(given)
        if label := statement.keys.label:
            target = replace(target, variable=label)
        return evidence_for(
            statement.files,
            given,
            target,
            self.readings.loader,
            _sample_columns(self.plan),
            self.readings.moments,
        )

    def data(self, statement: Statement) -> PilotData:
        return self.data_by(statement, self.plan.samples[statement.sample].keys.by)

    def data_by(self, statement: Statement, by: str | None) -> PilotData:
        """A statement's microdata, in the domains of any column."""
        options = self._merged(statement, self.plan.samples[statement.sample], None)
        options.pop("by", None)
        with within(f"statements.{statement.name}"):
            evidence = self.evidence(statement, options | ({"by": by} if by else {}))
        assert isinstance(evidence, PilotData)
        return evidence


def _design_keys(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name in _DESIGN_KEYS}


def matching_label(code: str, labels: Sequence[str]) -> str:
    """The domain that a code in the plan means."""
    if list(labels) == ["all"]:
        return "all"
    for label in (*(x for x in labels if x == tidy_code(code)), *labels):
        if match_key(label) == match_key(tidy_code(code)):
            return label
    raise InputError("no-domain", code=code, hint=suggest(code, labels))
