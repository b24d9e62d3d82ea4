"""A plan statement's statistic, by formula or by simulation."""

from dataclasses import replace

from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice, Notices
from samplesize.core.parallel import Workers
from samplesize.options.fields import Options
from samplesize.options.planning import FieldOptions
from samplesize.options.simulation import SimulationOptions
from samplesize.planning.evidence import Evidence
from samplesize.planning.measured import MeasuredStatistic
from samplesize.planning.microdata import PilotData
from samplesize.planning.statement import precision_of
from samplesize.planning.statistic import Statistic
from samplesize.redesign.coverage import Cutter
from samplesize.redesign.planfile import Statement
from samplesize.redesign.settings import Settings
from samplesize.simulation.domains import run_simulation
from samplesize.simulation.readings import with_curve


def statistic_of(
    settings: Settings,
    statement: Statement,
    evidence: Evidence,
    label: str,
    subgroup: tuple[str, str] | None,
    cutter: Cutter | None,
) -> tuple[Statistic | Notices, list[Notice]]:
    """The statistic, or why there is none. Scenarios that leave it as it is share it."""
    values = {name: value for name, value in evidence.given.values.items() if name != "assurance"}
    evidence = replace(evidence, given=Options(values), target=evidence.target.assured(None))
    if statement.keys.sized_by == "formula" and "take" in values:
        values = values | {"take": "any"}
    options = tuple(sorted((name, repr(value)) for name, value in values.items()))
    key = statement.files, options, label, subgroup, cutter
    known = settings.readings.statistics
    if key not in known:
        try:
            known[key] = _measure(statement, evidence, label, subgroup, cutter)
        except NotEstimableError as error:
            known[key] = (error.note,), []
    found, notices = known[key]
    return found if isinstance(found, tuple) else found.with_take(
        evidence.design(label).take
    ), notices


def _measure(
    statement: Statement,
    evidence: Evidence,
    label: str,
    subgroup: tuple[str, str] | None,
    cutter: Cutter | None,
) -> tuple[Statistic | Notices, list[Notice]]:
    if isinstance(evidence, PilotData):
        measured = evidence.statistic(label, subgroup[1] if subgroup else None, cutter)
        is_chosen = bool(cutter and cutter.is_optimised and len(measured.strata) > 1)
        statistic: Statistic = replace(measured, is_shrunk=is_chosen)
        if statement.keys.sized_by == "simulation":
            return _simulated(evidence, label, subgroup, statistic)
    else:
        statistic = evidence.statistic(label)
    statistic.require_curve()
    return statistic, list(statistic.notices)


def _simulated(
    evidence: PilotData, label: str, subgroup: tuple[str, str] | None, statistic: Statistic
) -> tuple[Statistic | Notices, list[Notice]]:
    """With the simulated curve in place of the formula's."""
    assert isinstance(statistic, MeasuredStatistic)
    values = {name: value for name, value in evidence.given.values.items() if name != "population"}
    values |= {"subgroups": (subgroup,)} if subgroup else {}
    outcome = run_simulation(
        replace(evidence, given=Options(values)),
        [label],
        Workers(),
        worst_slice=takes_worst_slice(evidence.given),
    )
    reading = outcome.readings.get(label)
    if reading is None or reading.curve is None:
        return outcome.rows[0].notes, outcome.notices
    endless = precision_of(
        evidence.statistic(label, subgroup[1] if subgroup else None),
        evidence.target,
        Options(values)[FieldOptions],
    )
    moved = with_curve(endless, reading.curve, endless.target).statistic
    assert isinstance(moved, MeasuredStatistic)
    return replace(statistic, simulated=moved.simulated), outcome.notices


def takes_worst_slice(given: Options) -> bool:
    """The paper's two criteria keep its mean."""
    return given[SimulationOptions].criterion == "empirical"
