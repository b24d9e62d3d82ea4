"""`inspect` and `example`."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Unpack

from samplesize.api.calls import begin, public
from samplesize.api.keywords import ExampleKeywords, InspectKeywords
from samplesize.api.result import Result
from samplesize.core.errors import InputError, suggest
from samplesize.core.notices import Notice
from samplesize.core.sources import Source
from samplesize.core.writing import write_atomically
from samplesize.examples.catalogue import EXAMPLES
from samplesize.io.inspection import Inspection, inspected
from samplesize.io.summaries.recognising import is_sheet
from samplesize.io.table import Table
from samplesize.options import commands
from samplesize.options.data import FileOptions
from samplesize.report.wording import words

_WITHOUT_DATA = {"proportion": 0.5, "moe": 0.02}


@dataclass(frozen=True)
class Finding:
    item: str
    found: str


@public(commands.INSPECT)
def inspect(source: Source, **options: Unpack[InspectKeywords]) -> Result[Finding]:
    """What a file seems to hold, and a `size` command to start from.

    >>> samplesize.inspect(pd.DataFrame({"rent": [500, 900], "weight": [10, 30]})).answer
    'DataFrame has 2 rows and 2 columns.'
    """
    call = begin("inspect", [source], options, commands.INSPECT)
    found = inspected(source, dict(options), call.given[FileOptions])
    roles, table, used = found.roles, found.roles.table, found.used
    rows = found.dataset.inputs[0].rows_read if found.dataset else len(table)
    named, design = [name for name in table.header if name], _design(found)
    suspects = {name: roles.missing_codes(name) for name in roles.measured}
    findings = {
        "format": table.kind,
        "rows": f"{rows:,}",
        "columns": f"{len(table.header):,}: {words.listing(named, 15)}",
        "survey": used.layout.title if used else None,
        **design,
        "missing codes": words.listing(
            [f"{', '.join(codes)} in {name}" for name, codes in suspects.items() if codes], 10
        ),
        "value": _described(table, used.data.value or used.data.indicator) if used else None,
    }
    notices = [Notice("roles-guessed", rows=len(table)), *found.doubts, *table.notices]
    if is_sheet(table):
        notices.append(Notice("looks-like-a-sheet", file=table.name))
    if found.dataset:
        notices += found.dataset.notices
        findings["command"] = begin("size", [source], found.options, commands.SIZE).rerun
    else:
        notices.append(Notice("no-variable-found", file=table.name))
        findings["command"] = begin("size", [], _WITHOUT_DATA, commands.SIZE).rerun
    return call.result(
        Notice("file-shape", file=table.name, rows=rows, columns=len(table.header)),
        [Finding(item, text or "none found") for item, text in findings.items()],
        notices,
        inputs=(replace(table.record(None, {}), rows_read=rows),),
    )


def _design(found: Inspection) -> dict[str, str | None]:
    """As the command will use it."""
    table, replicates, design = found.roles.table, found.roles.replicates, found.options
    if found.used and found.dataset:
        table = found.dataset.waves[0].cells.table
        design = vars(found.used.data) | vars(found.used.structure)
        replicates = (
            table.replicate_names(design["replicates"]) if design["replicates"] else replicates
        )
    return {
        "weight": design.get("weight"),
        "replicates": f"{len(replicates)}: {replicates[0]} to {replicates[-1]}"
        if replicates
        else None,
        **{role: design.get(role) for role in ("strata", "psu", "id")},
    }


def _described(table: Table, name: str | None) -> str | None:
    title = table.titles.get(table.position(name)) if name in table.header and name else None
    return f"{name} ({title})" if title else name


@dataclass(frozen=True)
class WrittenFile:
    path: str
    status: str


@public(commands.EXAMPLE)
def example(
    name: str, directory: str | PathLike[str], **options: Unpack[ExampleKeywords]
) -> Result[WrittenFile]:
    """Write an example's plan.toml and its data.

    It is `housing`, `indicators`, `labour`, `business` or `ahs-2015`. If any file that is already
    there differs, nothing is written.

    >>> samplesize.example("housing", "demo").rows[0].status
    'written'
    """
    call = begin("example", [name, Path(directory)], options, commands.EXAMPLE)
    if name not in EXAMPLES:
        raise InputError("no-example", name=name, hint=suggest(name, EXAMPLES))
    folder, chosen = Path(directory), EXAMPLES[name]
    contents = {folder / file: content for file, content in chosen.files().items()}
    try:
        present = [path for path in contents if path.exists()]
        if edited := [str(path) for path in present if path.read_bytes() != contents[path]]:
            raise InputError("example-edited", paths=edited)
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError("cannot-write", path=folder, reason=error.strerror) from None
    for path in contents.keys() - present:
        write_atomically(path, contents[path])

    return call.result(
        Notice("example-written", description=chosen.description),
        [
            WrittenFile(str(path), "already there" if path in present else "written")
            for path in contents
        ],
    )
