"""Options for a first command on a file, tried on the whole file until they work."""

import re
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.core.sources import Source
from samplesize.io.files import read_table
from samplesize.io.hints import PLAUSIBLE
from samplesize.io.imputations import siblings
from samplesize.io.loader import Loader, request_of
from samplesize.io.presets.catalogue import Layout, shipped
from samplesize.io.presets.fitting import found_in, recognised
from samplesize.io.request import Request
from samplesize.io.roles import Roles
from samplesize.io.table import Table, Wanted, folded, name_pattern
from samplesize.io.waves import Dataset
from samplesize.options.data import READING, FileOptions
from samplesize.options.fields import Options, parse_options

_ROWS_INSPECTED = 50_000
_REPLICATES = ("replicates", "replicate_method", "fay", "blank_replicates")
_SETTLES = {
    "lonely-psu": ("lonely_psu", "adjust"),
    "weight-negative": ("negative_weights", "drop"),
    "weight-missing": ("blank_weights", "zero"),
    "replicate-blank": ("blank_replicates", "zero"),
}
_GIVEN_UP = ("implicate", "fpc", "id", "replicates", "survey", "psu", "strata", "weight")
_MOST_TRIES = 15


@dataclass
class Inspection:
    """`options` are for `size`. `used` has them with any preset's filled in, and is None if no
    command on the file could be found.
    """

    roles: Roles
    options: dict[str, Any]
    doubts: list[Notice] = field(default_factory=list)
    used: Request | None = None
    dataset: Dataset | None = None


def inspected(
    source: Source, stated: dict[str, Any], options: FileOptions, value: str | None = None
) -> Inspection:
    """With a `value`, no other is tried."""
    found = _first_table(source, stated, options)
    roles, table = found.roles, found.roles.table
    presets = recognised(table)
    layout = presets[0][1] if presets else Layout()
    joins = _design_files(source, table, layout)
    fits = presets and (found_in(table, layout.weight) or joins)
    if fits and not _has_other_replicates(roles, presets[0][0]):
        found.options["survey"] = presets[0][0]
        if others := [name for name, one in presets[1:] if found_in(table, one.weight)]:
            found.doubts.append(
                Notice("role-unclear", role="survey", chosen=presets[0][0], others=others)
            )
    else:
        layout = replace(layout, missing=(), plausible=())
        _guess_design(found)
    design = [
        *layout.weight,
        *layout.strata,
        *layout.psu,
        *layout.id,
        *layout.implicate,
        *layout.signature,
    ]
    taken = [*filter(None, [found.options.get("weight")]), *found_in(table, design)]
    taken += [x for x in found.options.values() if isinstance(x, str)]
    usual = [name for name in found_in(table, layout.values) if name in roles.measured]
    values = list(dict.fromkeys([*usual, *roles.values(taken)]))
    values = [table.header[table.position(value)]] if value else values
    targets = [_value_options(roles, name, layout) for name in values[:3]]
    if not value and (counted := roles.indicator(taken)):
        targets.append(_indicator_options(roles, *counted))
    _settle(found, source, targets, [{"join": str(path), "on": layout.on} for path in joins])
    if layout.design_file and not found_in(table, layout.weight) and "join" not in found.options:
        found.doubts.append(Notice("design-elsewhere", title=layout.title, on=layout.on))
    return found


def _first_table(source: Source, stated: dict[str, Any], options: FileOptions) -> Inspection:
    """Of a file's several tables, the first that has a weight."""
    wanted = Wanted(everything=True, most_rows=_ROWS_INSPECTED)
    try:
        return Inspection(Roles(read_table(source, options, wanted)), dict(stated))
    except InputError as error:
        if error.notice.code != "several-sheets" or options.sheet:
            raise
        sheets = error.notice.figures["sheets"]
    each = {
        name: Roles(read_table(source, replace(options, sheet=name), wanted))
        for name in sheets[:20]
    }
    chosen = max(
        each, key=lambda name: (bool(each[name].candidates("weight")), len(each[name].table))
    )
    others = [name for name in sheets if name != chosen]
    doubt = Notice("role-unclear", role="table", chosen=chosen, others=others)
    return Inspection(each[chosen], {**stated, "sheet": chosen}, [doubt])


def _has_other_replicates(roles: Roles, survey: str) -> bool:
    """Ones that the preset would leave unused, and that show their method."""
    known = [prefix for layout, _ in shipped()[survey].layouts for prefix in layout.replicates]
    if not roles.replicates or roles.replicates in map(roles.table.replicate_names, known):
        return False
    return any(map(roles.replicate_method, roles.candidates("weight")[:1]))


def _design_files(source: Source, table: Table, layout: Layout) -> list[Path]:
    """Files beside this one that may hold the weights or replicates that it lacks."""
    has_replicates = not layout.replicates or any(map(table.replicate_names, layout.replicates))
    is_whole = found_in(table, layout.weight) and has_replicates
    if is_whole or not (layout.design_file and isinstance(source, str | PathLike)):
        return []
    path, pattern = Path(source), name_pattern(layout.design_file)
    beside = [
        x
        for x in path.parent.iterdir()
        if x.name != path.name and pattern.fullmatch(folded(x.name))
    ]
    # A cycle or year is in both names, and SCF households are numbered afresh each time.
    year = re.findall(r"\d\d(?!\d)", path.stem)[:1]
    beside = [x for x in beside if not layout.replicates or (year and year[0] in x.name)]
    return sorted(beside, key=lambda x: (x.stem[-2:] != path.stem[-2:], x.name))[:3]


def _guess_design(found: Inspection) -> None:
    roles, options = found.roles, found.options
    for role in ("weight", "strata", "psu", "fpc", "id", "implicate"):
        if names := [name for name in roles.candidates(role) if name not in options.values()]:
            options[role] = names[0]
        if names[1:]:
            found.doubts.append(
                Notice("role-unclear", role=role, chosen=names[0], others=names[1:])
            )
    if roles.replicates and "weight" in options:
        prefix = roles.replicates[0].rstrip("0123456789")
        if method := roles.replicate_method(options["weight"]):
            options |= {"replicates": prefix, **method}
            options.pop("fpc", None)
            found.doubts.append(Notice("replicate-method-guessed"))
        else:
            found.doubts.append(Notice("replicate-method-unknown", prefix=prefix))


def _value_options(roles: Roles, name: str, layout: Layout) -> dict[str, Any]:
    options: dict[str, Any] = {"value": name}
    if not layout.plausible and (plausible := siblings(roles.table, name, PLAUSIBLE)):
        options = {"plausible": ",".join(plausible)}
    known = [
        one.code for one in (*layout.missing, *layout.zero) if one.applies_to(name, lambda _: True)
    ]
    if undeclared := [code for code in roles.missing_codes(name) if code not in known]:
        options["missing"] = {name: undeclared}
    return options | {"change": "10%", "se": "5%"}


def _indicator_options(roles: Roles, name: str, code: str) -> dict[str, Any]:
    quoted = f'"{code}"' if "'" in code else f"'{code}'"
    column = name if name.isidentifier() else f"`{name}`"
    options: dict[str, Any] = {"indicator": f"{column} == {code if code.isdecimal() else quoted}"}
    if undeclared := roles.missing_codes(name, are_categories=True):
        options["missing"] = {name: undeclared}
    return options | {"moe": "0.02"}


def _settle(
    found: Inspection, source: Source, targets: list[dict[str, Any]], joins: list[dict[str, Any]]
) -> None:
    """Each error is answered by the option that settles it, or by giving up a guess."""
    options = found.options
    for _ in range(_MOST_TRIES):
        if not targets:
            return
        tried = targets[0] | options | next(iter(joins), {})
        raw = {name: x for name, x in tried.items() if name not in ("change", "se", "moe")}
        given = Options(parse_options(raw, READING))
        try:
            found.dataset = Loader().dataset([source], given)
        except InputError as error:
            problem = error.notice.figures.get("problem", error.notice)
            column = error.notice.figures.get("column")
            if problem.code in _SETTLES and _SETTLES[problem.code][0] not in options:
                options |= dict([_SETTLES[problem.code]])
                found.doubts.append(
                    Notice("settled-by", problem=error.notice, option=_SETTLES[problem.code][0])
                )
            elif joins:
                joins = joins[1:]
            elif (column and column == targets[0].get("value")) or not _give_up(
                found, error.notice
            ):
                targets = targets[1:]
            continue
        found.options, found.used = (
            tried,
            request_of(given).fitted_to(found.dataset.waves[0].cells.table),
        )
        return


def _give_up(found: Inspection, problem: Notice) -> bool:
    """The guess that the problem names, or else the least needed."""
    options, column = found.options, problem.figures.get("column")
    guesses = [name for name in _GIVEN_UP if name in options]
    guesses.sort(key=lambda name: options[name] != column)
    if not guesses:
        return False
    role = guesses[0]
    found.doubts.append(Notice("guess-given-up", option=role, guess=options[role], problem=problem))
    for name in (role, *(_REPLICATES if role in ("weight", "replicates") else ())):
        options.pop(name, None)
    if role == "survey":
        _guess_design(found)
    return True
