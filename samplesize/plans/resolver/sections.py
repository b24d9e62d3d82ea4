"""A plan file once it is read: its samples, statements and scenarios."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from samplesize.core.errors import InputError, suggest
from samplesize.core.inputs import Input
from samplesize.core.notices import Notices
from samplesize.options.data import FileOptions
from samplesize.options.fields import Options
from samplesize.options.planning import STAGES
from samplesize.plans.resolver import schema
from samplesize.plans.resolver.schema import Section


@dataclass(frozen=True)
class SampleSection:
    """A `table` of strata is named by its allocation or by its statements' data, whose options for
    `reading` it has. With a table or a frame it always has an allocation, which is optimal unless
    stated.
    """

    name: str
    given: Options
    costs: Mapping[str, float]
    domains: Mapping[str, Options]
    domain_costs: Mapping[str, Mapping[str, float]]
    allocation: Options | None
    table: Path | None
    strata: Mapping[str, Options]
    stratum_costs: Mapping[str, Mapping[str, float]]
    reading: FileOptions = field(default_factory=FileOptions)
    table_response_factor: float = 1.0

    @property
    def frame(self) -> Path | None:
        return self.given.values.get("frame")

    @property
    def is_optimised(self) -> bool:
        """Whether its allocation is left to the optimiser."""
        return bool(self.allocation and self.allocation.values.get("rule") == "optimal")

    @property
    def weight_ratio(self) -> float | None:
        of_strata = self.allocation.values.get("max_weight_ratio") if self.allocation else None
        return self.keys.max_weight_ratio or of_strata

    @property
    def keys(self) -> schema.SampleKeys:
        return self.given[schema.SampleKeys]

    def settings_of(self, domain: str | None) -> Section:
        return self.domains[domain].values if domain and domain in self.domains else {}


@dataclass(frozen=True)
class StatementSection:
    """`source` holds its data's options and `given` its own; `files` is empty without microdata."""

    name: str
    sample: str
    files: tuple[Path, ...]
    source: Options
    given: Options

    @property
    def keys(self) -> schema.StatementKeys:
        return self.given[schema.StatementKeys]

    @property
    def table(self) -> Path | None:
        return self.source.values.get("table")

    @property
    def own(self) -> Options:
        return Options({**self.source.values, **self.given.values})


@dataclass(frozen=True)
class Plan:
    """One scenario of a plan file. Statements are in order of priority."""

    scenario: str
    given: Options
    costs: Mapping[str, float]
    samples: Mapping[str, SampleSection]
    statements: tuple[StatementSection, ...]
    files: tuple[Path, ...]

    @property
    def keys(self) -> schema.PlanKeys:
        return self.given[schema.PlanKeys]

    @property
    def is_optimised(self) -> bool:
        """A sheet or a frame implies it, since a cost per PSU then leaves the takes open."""
        if self.keys.sizing:
            return self.keys.sizing == "cheapest"
        is_implied = any(one.is_optimised or one.frame for one in self.samples.values())
        return is_implied or any(one.table for one in self.statements)

    @property
    def plans_psus(self) -> bool:
        """Whether any part of it states a first stage, or has a cost from which one is chosen."""
        tables = [self.costs, *(one.given.values for one in self.statements)]
        for one in self.samples.values():
            tables += [
                own.values for own in (one.given, *one.domains.values(), *one.strata.values())
            ]
            tables += [one.costs, *one.domain_costs.values(), *one.stratum_costs.values()]
        return any(table.get(key) for table in tables for key in (*STAGES, "per_psu", "frame"))


@dataclass(frozen=True)
class PlanFile:
    base: Plan
    scenarios: Mapping[str, Plan]
    input: Input
    notices: Notices

    @property
    def named_files(self) -> tuple[Path, ...]:
        """Every file that any scenario names, whether or not it is read."""
        return tuple(file for plan in (self.base, *self.scenarios.values()) for file in plan.files)

    def scenario(self, name: str | None) -> Plan:
        if name is not None and name not in self.scenarios:
            raise InputError("no-scenario", name=name, hint=suggest(name, self.scenarios))
        return self.base if name is None else self.scenarios[name]


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where in the plan an error arose."""
    try:
        yield
    except InputError as error:
        raise InputError("in-plan", place=place, problem=error.notice) from None
