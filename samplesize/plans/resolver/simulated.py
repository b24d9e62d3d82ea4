"""A statement whose precision curve comes from subsampling, in place of the formula's."""

from dataclasses import dataclass, replace

from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice, Notices
from samplesize.core.parallel import Workers
from samplesize.evidence.domain import PilotDomain
from samplesize.options.fields import Options
from samplesize.simulation.domains import by_formula, run_simulation
from samplesize.simulation.readings import in_effective_size
from samplesize.sizing.building import answer_to
from samplesize.sizing.constraint import Constraint
from samplesize.sizing.requirement import Requirement, Unanswered
from samplesize.statements.evidence import Library
from samplesize.statements.statement import Statement
from samplesize.statements.targets import takes_worst_slice
from samplesize.variance.assumptions import Assumptions
from samplesize.variance.curves import Curve, PrecisionCurve
from samplesize.variance.estimand import Estimand
from samplesize.variance.model import VarianceModel

_OF_CELLS = ("cells-alike", "other-design-uncounted")
"""The notices of a constraint that subsampling does not speak for."""


@dataclass(frozen=True, eq=False)
class SimulatedDomain:
    """`factor` is the size that the `curve` needs over the formula's."""

    pilot: PilotDomain
    curve: Curve
    factor: float

    def model(self, estimand: Estimand, assumed: Assumptions) -> VarianceModel:
        return self.pilot.model(estimand, assumed).with_simulated_curve(self.curve, self.factor)


def by_simulation(
    library: Library,
    statement: Statement,
    requirement: Requirement,
    pilot: PilotDomain,
    subgroup: tuple[str, str] | None,
) -> tuple[Constraint | Unanswered, list[Notice]]:
    """Scenarios that leave the statement's options as they are share one simulation."""
    pilot = replace(pilot, needs_curve=False)
    if not isinstance(formula := answer_to(replace(requirement, evidence=pilot)), Constraint):
        return formula, []
    values = {
        k: v for k, v in statement.given.values.items() if k not in ("population", "assurance")
    }
    values |= {"subgroups": (subgroup,)} if subgroup else {}
    options = tuple(sorted((name, repr(value)) for name, value in values.items()))
    key = statement.data.dataset, options, pilot.label, requirement.use.take
    if key not in library.known:
        endless = replace(
            statement,
            given=Options(values),
            target=statement.target.assured(None),
            evidence=replace(
                statement.data,
                keeps_strata=statement.data.keeps_strata and statement.data.has_fractions,
            ),
        )
        library.known[key] = _simulated(endless, pilot.label, subgroup)
    found, notices = library.known[key]
    if not isinstance(found[0], PrecisionCurve):
        return Unanswered(requirement, found), list(notices)
    entry = answer_to(replace(requirement, evidence=SimulatedDomain(pilot, *found)))
    return entry, [*notices, *(one for one in formula.notices if one.code in _OF_CELLS)]


def _simulated(
    statement: Statement, label: str, subgroup: tuple[str, str] | None
) -> tuple[tuple[Curve, float] | Notices, list[Notice]]:
    """The curve in effective size with its factor, or why there is none; and what was assumed."""
    worst_slice = takes_worst_slice(statement.given)
    outcome = run_simulation(statement, [label], Workers(), worst_slice=worst_slice)
    reading = outcome.readings.get(label)
    if reading is None or reading.curve is None:
        return outcome.rows[0].notes, outcome.notices
    try:
        formula = by_formula(statement, label, subgroup[1] if subgroup else None)
    except NotEstimableError as error:
        return (error.note,), []
    return in_effective_size(formula, reading.curve), outcome.notices
