"""Other versions of a plan, for the budget page."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from samplesize.core.ranges import mapped
from samplesize.options.fields import Options
from samplesize.plans.resolver.keys import library_for
from samplesize.plans.resolver.plan import ResolvedPlan, resolve
from samplesize.plans.resolver.sections import Plan
from samplesize.statements.evidence import Library

_RATES = ("response", "two_wave_response")


@dataclass(frozen=True, eq=False)
class Variants:
    """Of one `plan`. It keeps what was read, but a pickled one reads its files again."""

    plan: Plan
    swept: Mapping[str, Any]
    library: Library

    def __reduce__(self) -> tuple[Callable[..., "Variants"], tuple[object, ...]]:
        return _unread, (self.plan, self.swept)

    def resolved(self, response_factor: float = 1.0) -> ResolvedPlan:
        plan = self.plan if response_factor == 1 else _responding(self.plan, response_factor)
        return resolve(plan, self.library, self.swept)

    def in_cases(self) -> "Variants":
        """With no cost but 1 for each case."""
        samples = {
            name: replace(one, costs={}, domain_costs={}, stratum_costs={})
            for name, one in self.plan.samples.items()
        }
        return replace(self, plan=replace(self.plan, costs={"per_case": 1.0}, samples=samples))


def _unread(plan: Plan, swept: Mapping[str, Any]) -> Variants:
    return Variants(plan, swept, library_for([plan]))


def _responding(plan: Plan, factor: float) -> Plan:
    """With every response rate times this, so that the share who respond again stays."""

    def scaled(given: Options, unstated: Mapping[str, Any] | None = None) -> Options:
        values = {**(unstated or {}), **given.values}
        for name in values.keys() & _RATES:
            values[name] = mapped(values[name], lambda rate: min(factor * rate, 1.0))
        return Options(values)

    samples = {}
    for name, sample in plan.samples.items():
        own = [sample.given, *sample.domains.values()]
        own += [one.given for one in plan.statements if one.sample == name]
        has_rate = any(one.values.keys() & {*_RATES, "gaps", "respondent"} for one in own)
        unstated = dict.fromkeys(_RATES[: 1 if sample.keys.follow_up else 2], 1.0)
        domains = {code: scaled(given) for code, given in sample.domains.items()}
        samples[name] = replace(
            sample,
            given=scaled(sample.given, None if has_rate or sample.table else unstated),
            table_response_factor=1.0 if has_rate else factor,
            domains=domains,
            strata={code: scaled(given) for code, given in sample.strata.items()},
        )
    statements = tuple(replace(one, given=scaled(one.given)) for one in plan.statements)
    return replace(plan, samples=samples, statements=statements)
