"""What the selection table calls each part of a sample. Parts with one name make one row."""

from collections import Counter

from samplesize.design.cells import Cells
from samplesize.design.sample import Place
from samplesize.io.codes import codes
from samplesize.plans.resolver.pilot_parts import PilotParts


def allocated_name(cells: Cells | None, place: Place, cell: int) -> str:
    """That of the cell's stratum in the plan; empty if the sample is not allocated to it."""
    if not (cells and (cells.rule or (cells.labels and place == cells.national))):
        return ""
    return [*cells.names, "other"][int(cells.stratum[cell])]


def part_names(parts: PilotParts, place: Place) -> list[str]:
    structure, cells, cell = parts.wave.structure, parts.cells, parts.cell[parts.first].tolist()
    strata, certain = _codes_in(parts, structure.strata), parts.cases.certain[parts.first]
    names = [allocated_name(cells, place, index) for index in cell]
    if parts.keeps_rates and structure.strata:
        names = _with_domains(strata, cells, place, cell) if cells else strata
    if not certain.any():
        return [name or place[1] for name in names]

    found, counts = [], Counter(names)
    for name, stratum, psu, is_certain in zip(
        names, strata, _codes_in(parts, structure.psu), certain, strict=True
    ):
        if not is_certain or (name and counts[name] == 1):
            found.append(name or "other PSUs")
            continue
        # PSUs may be numbered afresh in each of the pilot's strata.
        is_named = not stratum or name == stratum or name.startswith(f"{stratum}, ")
        found.append(
            ", ".join(filter(None, [name, f"PSU {psu}" if is_named else f"PSU {stratum} / {psu}"]))
        )
    return found


def _codes_in(parts: PilotParts, column: str | None) -> list[str]:
    if column is None:
        return [""] * len(parts.first)
    found = codes(parts.wave.cells.table, column)
    return [found.labels[index] for index in found.place[parts.cases.rows[parts.first]]]


def _with_domains(strata: list[str], cells: Cells, place: Place, cell: list[int]) -> list[str]:
    """A stratum that crosses the topped-up domains has a rate of its own in each."""
    where = []
    for index in cell:
        others = [
            " ".join(one) for one, inside in cells.covers.items() if inside[index] and one != place
        ]
        where.append(f"in {' and '.join(others)}" if others else "elsewhere")
    pieces = Counter(stratum for stratum, _ in set(zip(strata, where, strict=True)))
    return [f"{a}, {b}" if pieces[a] > 1 else a for a, b in zip(strata, where, strict=True)]
