"""Reading a plan file, and applying its scenarios."""

import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from samplesize.core.errors import InputError, suggest
from samplesize.core.notices import Notice
from samplesize.core.sources import FilePath
from samplesize.io.files import read_document
from samplesize.options.commands import Groups
from samplesize.options.data import FileOptions
from samplesize.options.fields import Options, fields_of, parse_options
from samplesize.options.values import dotted_thousands
from samplesize.plans.resolver import schema
from samplesize.plans.resolver.schema import Section
from samplesize.plans.resolver.sections import (
    Plan,
    PlanFile,
    SampleSection,
    StatementSection,
    within,
)

_TABLES = ("gaps", "targets")
_PATHS = (*_TABLES, "table", "frame")


def read_plan(path: FilePath) -> PlanFile:
    if not isinstance(path, str | PathLike):
        raise InputError("not-a-plan", kind=type(path).__name__)
    path = Path(path)
    text, record, warnings = read_document(path)
    with within(path.name):
        try:
            raw = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise _syntax_error(text, error) from None
        version = raw.get("format")
        if isinstance(version, int) and version > schema.FORMAT:
            raise InputError("format-too-new", format=version, newest=schema.FORMAT)
        base = _plan("base", raw, path.parent)
        scenarios = {}
        for name, changes in (base.keys.scenarios or {}).items():
            with within(_path("scenarios", name)):
                if fixed := {"format", "scenarios"} & set(schema.section(changes)):
                    raise InputError("scenario-key", key=fixed.pop())
                scenarios[name] = _plan(
                    name, _merged(_with_domain_tables(raw), changes), path.parent
                )
    doubts = dotted_thousands(tomllib.loads(text, parse_float=str))
    return PlanFile(base, scenarios, record, (*warnings, *doubts))


def _syntax_error(text: str, error: Exception) -> InputError:
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1].strip()[:80] if found else ""
    return InputError("bad-toml", reason=str(error), line=f": {line}" if line else "")


def _with_domain_tables(raw: Section) -> Section:
    """Lists of domains as tables, so that a scenario can change one domain and keep the rest."""
    listed: Section = {
        name: {"domains": {str(code): {} for code in sample["domains"]}}
        for name, sample in raw["samples"].items()
        if isinstance(sample.get("domains"), list)
    }
    return _merged(raw, {"samples": listed})


def _merged(base: Section, changes: Section) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged


def _path(*keys: str) -> str:
    return ".".join(key if re.fullmatch(r"[\w-]+", key) else json.dumps(key) for key in keys)


def _parsed(raw: object, groups: Groups, *place: str) -> Options:
    with within(_path(*place)):
        table = schema.section(raw)
    return Options(parse_options(table, groups, lambda key: _path(*place, key)))


def _located(given: Options, folder: Path) -> Options:
    """Paths are relative to the plan."""
    values = dict(given.values)
    values |= {key: folder / values[key] for key in _PATHS if key in values}
    if "join" in values:
        values["join"] = tuple(folder / file for file in values["join"])
    if values.get("survey", "").lower().endswith(".toml"):
        values["survey"] = str(folder / values["survey"])
    return Options(values)


def _known(kind: str, name: str | None, names: Mapping[str, Any], *place: str) -> str:
    """A reference by name, which may be left out when there is only one to mean."""
    if name is None and len(names) == 1:
        return next(iter(names))
    if name not in names:
        problem = (
            Notice("no-such", kind=kind, name=name) if name else Notice("which-one", kind=kind)
        )
        raise InputError(
            "bad-reference", place=_path(*place), problem=problem, hint=suggest(name or "", names)
        )
    assert name is not None
    return name


def _plan(scenario: str, raw: Section, folder: Path) -> Plan:
    given = _parsed(raw, schema.PLAN)
    keys = given[schema.PlanKeys]
    if keys.format is None:
        raise InputError("no-format", newest=schema.FORMAT)
    if not keys.samples:
        raise InputError("no-samples")
    sources = {
        name: _located(_parsed(table, schema.SOURCE, "data", name), folder)
        for name, table in (keys.data or {}).items()
    }
    for name, source in sources.items():
        if ("files" in source.values) == ("table" in source.values):
            raise InputError("no-files", place=_path("data", name))
    samples = {name: _sample(name, table, folder) for name, table in keys.samples.items()}
    listed = [
        _statement(name, table, samples, sources, folder)
        for name, table in (keys.statements or {}).items()
    ]
    statements = sorted(
        (statement for statement in listed if statement.keys.enabled),
        key=lambda statement: (statement.keys.priority is None, statement.keys.priority or 0),
    )
    samples = {name: _with_table(sample, statements) for name, sample in samples.items()}
    for sample in samples.values():
        _check_sample(sample, samples, statements)
    costs = _parsed(keys.costs or {}, (schema.CostKeys,), "costs").values
    files = [
        folder / file for source in sources.values() for file in source.values.get("files", ())
    ]
    givens = [*(one.given for one in listed), *(one.given for one in samples.values())]
    for own in (*sources.values(), *givens):
        files += [own.values[key] for key in _PATHS if key in own.values]
        files += own.values.get("join", ())
    files += [sample.table for sample in samples.values() if sample.table]
    plan = Plan(scenario, given, costs, samples, tuple(statements), tuple(files))
    _check_sizing(plan)
    return plan


def _check_sizing(plan: Plan) -> None:
    topped_up = {sample.keys.tops_up for sample in plan.samples.values()}
    for name, sample in plan.samples.items():
        place = _path("samples", name)
        if sample.is_optimised and plan.keys.sizing == "stand-alone":
            raise InputError("optimal-stands-alone", place=place)
        is_chosen = plan.is_optimised and (sample.is_optimised or name in topped_up)
        if sample.weight_ratio and not is_chosen:
            raise InputError("weight-ratio-unused", place=place)


def _sample(name: str, raw: object, folder: Path) -> SampleSection:
    place = ("samples", name)
    given = _located(_parsed(raw, schema.SAMPLE, *place), folder)
    keys = given[schema.SampleKeys]
    domains, domain_costs = _by_code(keys.domains, schema.DOMAIN, *place, "domains")
    strata, stratum_costs = _by_code(keys.strata, (schema.StratumKeys,), *place, "strata")
    allocation = (
        None
        if keys.allocation is None
        else _parsed(keys.allocation, schema.ALLOCATION, *place, "allocation")
    )
    costs = _parsed(keys.costs or {}, (schema.CostKeys,), *place, "costs").values
    table = allocation[schema.AllocationKeys].table if allocation else None
    return SampleSection(
        name,
        given,
        costs,
        domains,
        domain_costs,
        allocation,
        folder / table if table else None,
        strata,
        stratum_costs,
    )


def _with_table(sample: SampleSection, statements: list[StatementSection]) -> SampleSection:
    own = [one for one in statements if one.sample == sample.name]
    tables = {(one.table, one.own[FileOptions]) for one in own if one.table}
    if len(tables | {(sample.table, sample.reading)} if sample.table else tables) > 1:
        raise InputError("two-tables", place=_path("samples", sample.name))
    for table, reading in tables:
        sample = replace(sample, table=table, reading=reading)
    if sample.frame and not sample.table and own:
        sample = replace(sample, reading=own[0].own[FileOptions])
    if sample.table or sample.frame:
        stated = sample.allocation.values if sample.allocation else {}
        return replace(sample, allocation=Options({"rule": "optimal", **stated}))
    return sample


def _by_code(
    tables: Section | None, groups: Groups, *place: str
) -> tuple[dict[str, Options], dict[str, Mapping[str, float]]]:
    """The keys of each domain or stratum, and its unit costs."""
    each = {code: _parsed(table, groups, *place, code) for code, table in (tables or {}).items()}
    return each, {
        code: _parsed(
            own.values.get("costs", {}), (schema.UnitCostKeys,), *place, code, "costs"
        ).values
        for code, own in each.items()
    }


def _check_sample(
    sample: SampleSection, samples: Mapping[str, SampleSection], statements: list[StatementSection]
) -> None:
    keys, place = sample.keys, _path("samples", sample.name)
    own = [statement for statement in statements if statement.sample == sample.name]
    if sample.name in ("total", "fixed costs"):
        raise InputError("reserved-name", place=place)
    if keys.tops_up:
        parent = samples[
            _known("sample", keys.tops_up, samples, "samples", sample.name, "tops_up")
        ].keys
        if parent.tops_up or parent.by or parent.domains:
            raise InputError("tops-up-domains", place=place, parent=keys.tops_up)

    elif keys.share is not None or any(
        "share" in domain.values for domain in sample.domains.values()
    ):
        raise InputError("share-alone", place=place)
    if sample.strata and (keys.tops_up or keys.by or keys.domains):
        raise InputError("strata-of-domains", place=place)
    if not own and keys.by and not keys.domains:
        raise InputError("domains-unlisted", place=place)
    is_topped_up = any(one.keys.tops_up == sample.name for one in samples.values())
    is_mixed = keys.by or keys.domains or keys.tops_up or is_topped_up
    if sample.frame and sample.weight_ratio:
        raise InputError("weight-ratio-elsewhere")
    if sample.frame and is_mixed:
        raise InputError("frame-not-alone", place=place)
    if sample.table or any(statement.keys.targets for statement in own):
        is_read = any(one.keys.targets or one.table for one in own)
        if not (sample.table and is_read) or any(one.files for one in own):
            raise InputError("table-without-targets", place=place)
        assert sample.allocation
        if is_mixed or "by" in sample.allocation.values:
            raise InputError("table-not-alone", place=place)
        if chosen_name := sample.allocation.values.get("statement"):
            on_table = {one.name: one for one in own if one.keys.targets or one.table}
            _known(
                "statement",
                chosen_name,
                on_table,
                "samples",
                sample.name,
                "allocation",
                "statement",
            )
    elif sample.frame and not any(one.files for one in own):
        raise InputError("frame-without-data", place=place)
    elif sample.allocation:
        chosen = sample.allocation[schema.AllocationKeys]
        served = own + [
            one for one in statements if samples[one.sample].keys.tops_up == sample.name
        ]
        with_data = {statement.name: statement for statement in served if statement.files}
        if not (chosen.by or sample.frame) or keys.by or keys.domains or not with_data:
            raise InputError("allocation-incomplete", place=place)
        _known(
            "statement",
            chosen.statement or next(iter(with_data)),
            with_data,
            "samples",
            sample.name,
            "allocation",
            "statement",
        )


def _statement(
    name: str,
    raw: object,
    samples: Mapping[str, SampleSection],
    sources: Mapping[str, Options],
    folder: Path,
) -> StatementSection:
    place = ("statements", name)
    given = _located(_parsed(raw, schema.STATEMENT, *place), folder)
    keys, values = given[schema.StatementKeys], dict(given.values)
    sample = _known("sample", keys.sample, samples, *place, "sample")
    source = Options({})
    from_figures = any(
        key in values for key in (*_TABLES, "completes", "proportion", "mean", "median")
    )
    if (
        keys.data
        or (sources and not from_figures)
        or (sources and keys.targets and not samples[sample].table)
    ):
        source = sources[_known("data source", keys.data, sources, *place, "data")]
    if "by" in source.values:
        raise InputError("by-in-data", place=_path(*place), sample=_path("samples", sample))
    if "by" in values and keys.sized_by == "simulation":
        raise InputError("by-in-simulation", place=_path(*place), sample=_path("samples", sample))
    misplaced = [
        key for key in fields_of(schema.SIMULATION) if key in values and key != "subgroups"
    ]
    if misplaced and keys.sized_by == "formula":
        raise InputError("simulation-key", place=_path(*place, misplaced[0]))
    if not source.values and (keys.sized_by == "simulation" or {"subgroups", "by"} & values.keys()):
        raise InputError("needs-data", place=_path(*place))
    if "table" in source.values and keys.sized_by == "simulation":
        raise InputError("needs-data", place=_path(*place))
    files = tuple(folder / file for file in source[schema.SourceKeys].files)
    return StatementSection(name, sample, files, source, Options(values))
