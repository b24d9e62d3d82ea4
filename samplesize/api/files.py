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
from samplesize.io.files import read_table
from samplesize.io.inspection import guess
from samplesize.io.presets import PRESETS
from samplesize.io.table import Wanted
from samplesize.options import commands
from samplesize.options.data import FileOptions
from samplesize.report.wording import words

_ROWS_INSPECTED = 50_000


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
    given = call.given
    table = read_table(
        source, given[FileOptions], Wanted(everything=True, most_rows=_ROWS_INSPECTED)
    )
    rows = (
        len(table)
        if len(table) < _ROWS_INSPECTED
        else len(read_table(source, given[FileOptions], Wanted()))
    )
    guessed = guess(table)
    found, replicates = dict(guessed.options), guessed.replicates
    named = [name for name in table.header if name]
    findings = {
        "format": table.kind,
        "rows": f"{rows:,}",
        "columns": f"{len(table.header):,}: {words.listing(named, 15)}",
        "survey": PRESETS[found["survey"]].title if "survey" in found else None,
        "weight": found.get("weight"),
        "replicates": f"{len(replicates)}: {replicates[0]} to {replicates[-1]}"
        if replicates
        else None,
        **{role: found.get(role) for role in ("strata", "psu", "id")},
        "missing codes": words.listing(
            [f"{', '.join(codes)} in {name}" for name, codes in guessed.missing.items()], 10
        ),
    }
    for covered in ("weight", "id") if "survey" in found else ():
        found.pop(covered, None)
    starter = {"value": "COLUMN"} | found | {"change": "10%", "se": "5%"} | dict(options)
    command = begin("size", [source], starter, commands.SIZE).rerun
    findings["command"] = command
    return call.result(
        Notice("file-shape", file=table.name, rows=rows, columns=len(table.header)),
        [Finding(item, text or "none found") for item, text in findings.items()],
        [Notice("roles-guessed", rows=len(table)), *guessed.doubts, *table.notices],
        inputs=(replace(table.record(None, {}), rows_read=rows),),
    )


@dataclass(frozen=True)
class ExampleFile:
    path: str
    status: str


@public(commands.EXAMPLE)
def example(
    name: str, directory: str | PathLike[str], **options: Unpack[ExampleKeywords]
) -> Result[ExampleFile]:
    """Write an example's plan.toml and its data: `housing` (synthetic) or `ahs-2015` (published).

    If any file that is already there differs, nothing is written.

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
            ExampleFile(str(path), "already there" if path in present else "written")
            for path in contents
        ],
    )
