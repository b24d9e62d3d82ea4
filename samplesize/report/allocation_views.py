"""The tables of `allocate`, `two-stage`, `three-stage` and `follow-up`."""

from collections.abc import Sequence
from typing import Any

from samplesize.report.document import Document
from samplesize.report.grids import GOALS, Column, Grid, fixed, grid, in_own_unit, percent, whole
from samplesize.report.wording import words

_MOST_ROWS, _FIRST_ROWS = 25, 5
_DESIGN = Column("Design", "design")
_OUTCOME = [Column("CV", "cv", percent(2)), Column("Cost", "cost", whole)]


_DRAWN = [
    Column("Cases", "cases", whole),
    Column("PSUs", "psus", whole),
    Column("Certain", lambda row: row.certainty_psus or None, whole),
    Column("Cases in each", "cluster_size", whole),
    Column("Fraction", "fraction", lambda share: words.number(share, 3)),
    Column("Weight", "weight", words.number),
]


def _numbers(**headings: str) -> list[Column]:
    return [Column(heading, name, words.number) for name, heading in headings.items()]


def allocation_grid(title: str, rows: Sequence[Any], *, working: bool = True) -> list[Grid]:
    """Without the `working`, it has what a sampler needs."""
    has_costs = any(row.cost != row.cases for row in rows)
    columns = [
        Column("Stratum", "stratum"),
        Column("Population", "population", whole),
        *(
            [Column("SD", "sd", words.number), Column("Exact", "exact", fixed(3))]
            if working
            else []
        ),
        *_DRAWN,
        Column("Cost", lambda row: row.cost if has_costs else None, whole),
    ]
    return grid(title, rows, columns)


def selection_grid(rows: Sequence[Any], *, details: bool) -> list[Grid]:
    """Without `details`, a long table shows only its start."""
    title, rows = "To draw", [row for row in rows if row.cases]
    has_several = len({row.sample for row in rows}) > 1 or len(rows) == 1
    if len(rows) > _MOST_ROWS and not details:
        title += f": the first {_FIRST_ROWS} of {len(rows):,} strata; a saved file has them all"
        rows = rows[:_FIRST_ROWS]

    def where(row: Any) -> str:
        is_named = row.domain in ("all", row.stratum)
        return str(row.stratum) if is_named else f"{row.domain}: {row.stratum}"

    def psus(row: Any) -> str | None:
        return row.psus and ("certain" if row.certainty_psus == row.psus == 1 else whole(row.psus))

    columns = [
        *([Column("Sample", "sample")] if has_several else []),
        Column("Stratum", where),
        Column("Population", "population", whole),
        Column("PSUs", psus, str),
        Column(
            "Certain",
            lambda row: row.certainty_psus if (row.psus or 0) > 1 and row.certainty_psus else None,
            whole,
        ),
        Column("Cases in each", "cluster_size", lambda size: words.number(size, 3)),
        Column("Cases", "cases", whole),
        *_DRAWN[-2:],
    ]
    return grid(title, rows, columns, keys=1 + has_several)


def allocate(result: Document[Any], details: bool) -> list[Grid]:
    if "targets" not in result.tables:
        return allocation_grid("", result.rows)
    strata, targets = result.rows, list(result.tables["targets"])
    titles, are_cvs = ["", "Targets"], all(row.goal == "cv" for row in targets)
    if len(strata) > _MOST_ROWS and not details:
        titles[0] = f"The first {_MOST_ROWS} of {len(strata):,} strata; a saved file has them all"
        strata = strata[:_MOST_ROWS]
    if len(targets) > _MOST_ROWS and not details:
        titles[1] = f"The {_MOST_ROWS} of {len(targets):,} targets that are unmet or cost most"
        targets = sorted(
            targets, key=lambda row: (bool(row.met), -(row.price or row.saving or 0), -row.binds)
        )[:_MOST_ROWS]
    columns = [
        Column("Variable", "variable"),
        Column("For", lambda row: "all" if row.domain == "all" else f"{row.domain} {row.level}"),
        Column("Of", lambda row: None if are_cvs else GOALS[row.goal]),
        Column(
            "CV" if are_cvs else "Achieved",
            in_own_unit("achieved"),
            str,
            lambda row: "unmet" if row.met is False else "met",
        ),
        Column("Target", in_own_unit("wanted"), str),
        Column("Met", lambda row: "NO" if row.met is False else None),
        Column("Price", lambda row: row.price if details and row.binds else None, words.number),
        Column("Easing 10% saves", lambda row: row.saving if row.binds else None, words.number),
    ]
    found = allocation_grid(titles[0], strata, working=details)
    return found + grid(titles[1], targets, columns, keys=2) + rules_grids(result)


def rules_grids(result: Document[Any]) -> list[Grid]:
    columns = [
        Column("Rule", "rule"),
        Column("Cases", "cases", whole),
        Column("PSUs", "psus", whole),
        Column("Cost", "cost", whole),
        Column("Over the optimum", "over_optimum", percent(1)),
    ]
    return [
        one
        for name, rows in result.tables.items()
        if name.startswith("rules")
        for one in grid(f"The same targets by other {name}", rows, columns)
    ]


def select(result: Document[Any], details: bool) -> list[Grid]:
    """Without `details`, long tables show only their start."""
    has_several = len({row.sample for row in result.rows}) > 1
    keys = [*([Column("Sample", "sample")] if has_several else []), Column("Stratum", "stratum")]
    strata = [
        *keys,
        Column("Population", "population", whole),
        *_DRAWN[:4],
        Column("Interval", "interval", fixed(1)),
        Column("Start", "start", fixed(1)),
    ]
    psus = [
        *keys,
        Column("PSU", "psu"),
        Column("Size", "size", words.number),
        Column("Probability", "probability", fixed(4)),
        Column("Cases", "cases", whole),
        Column("Weight", "weight", fixed(2)),
    ]
    found = []
    for name, rows, columns in (
        ("strata", result.tables["strata"], strata),
        ("PSUs", result.rows, psus),
    ):
        title = "" if name == "strata" else "Selected"
        if len(rows) > _MOST_ROWS and not details:
            title = (
                f"The first {2 * _FIRST_ROWS} of {len(rows):,} {name}; a saved file has them all"
            )
            rows = rows[: 2 * _FIRST_ROWS]
        found += grid(title, rows, columns, keys=len(keys) + (name == "PSUs"))
    return found


def two_stage(result: Document[Any], details: bool) -> list[Grid]:
    figures = _numbers(
        psus="PSUs", take="Take", completes="Completes", design_effect="Design effect"
    )
    return grid("", result.rows, [_DESIGN, *figures, *_OUTCOME])


def three_stage(result: Document[Any], details: bool) -> list[Grid]:
    stages = _numbers(psus="PSUs", ssus="SSUs in each", ssu_take="Take in each")
    figures = _numbers(completes="Completes", design_effect="Design effect")
    return grid("", result.rows, [_DESIGN, *stages, *figures, *_OUTCOME])


def follow_up(result: Document[Any], details: bool) -> list[Grid]:
    figures = _numbers(fielded="Fielded", followed_up="Followed up", completes="Completes")
    return grid(
        "", result.rows, [_DESIGN, Column("Share", "share", percent(1)), *figures, *_OUTCOME]
    )
