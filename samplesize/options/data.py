"""Options that say how to read a file and which columns mean what."""

from dataclasses import dataclass

from samplesize.options import values as v
from samplesize.options.fields import Group, option, switch

CODES = "float | str | Iterable[float | str]"
REPLICATE_METHODS = ("fay", "brr", "sdr", "jk1", "jkn", "bootstrap")


def _delimiter(value: object) -> str:
    marks = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|"}
    return str(value) if value in marks.values() else marks[v.choice(*marks)(value)]


@dataclass(frozen=True)
class FileOptions(Group):
    TITLE = "Reading files (detected unless given)"

    sheet: str | None = option(v.text, "NAME", "Sheet of a workbook, or file within a zip.")
    encoding: str | None = option(v.text, "NAME", "Text encoding, such as cp1250.")
    delimiter: str | None = option(_delimiter, "NAME", "comma, semicolon, tab or bar.")
    decimal: str | None = option(v.choice("point", "comma"), "NAME", "point or comma.")


@dataclass(frozen=True)
class DataOptions(Group):
    TITLE = "Data"

    survey: str | None = option(
        v.choice("ahs", "acs"), "NAME", "Preset for weights, replicates and codes: ahs or acs."
    )
    value: str | None = option(v.text, "COL", "The variable of interest.")
    indicator: str | None = option(
        v.text, "EXPR", 'In place of a value, a condition to count: "TENURE == 2".'
    )
    weight: str | None = option(v.text, "COL", "Survey weight.")
    id: str | None = option(v.text, "COL", "Unit id that links two waves.")
    by: str | None = option(v.text, "COL", "Answer for each domain of this column.")
    where: str | None = option(v.text, "EXPR", 'The universe: "TENURE in (1, 2) and RENT > 0".')
    missing: tuple[str, ...] = option(
        v.several(v.text), "CODES", "Missing codes: -6,-9.", (), accepts=CODES
    )
    wave: str | None = option(v.text, "COL", "Wave column, when one long file holds the waves.")
    waves: tuple[str, ...] = option(
        v.several(v.text), "CODES", "Which waves of that column, earliest first.", (), accepts=CODES
    )
    linked: str | None = option(
        v.choice("switch", "difference"),
        "NAME",
        "Measure each unit across two waves: switch (did its value change?) or difference.",
    )


@dataclass(frozen=True)
class StructureOptions(Group):
    TITLE = "How the data were sampled"

    strata: str | None = option(v.text, "COL", "Stratum.")
    psu: str | None = option(v.text, "COL", "Primary sampling unit, within its stratum.")
    certainty: str | None = option(
        v.text, "EXPR", "Rows in certainty PSUs, which are split into their own units."
    )
    lonely_psu: str | None = option(
        v.choice("collapse", "adjust", "split", "certainty"),
        "NAME",
        "For a stratum with one PSU: collapse, adjust, split or certainty.",
    )
    replicates: str | None = option(v.text, "PREFIX", "Replicate weights PREFIX1, PREFIX2, ...")
    replicate_method: str | None = option(
        v.choice(*REPLICATE_METHODS), "NAME", "fay, brr, sdr, jk1, jkn or bootstrap."
    )
    fay: float | None = option(v.rate(ends="[)"), "K", "Fay's coefficient.")
    replicate_scale: float | None = option(
        v.positive, "X", "The agency's own constant on the sum of squared deviations."
    )


@dataclass(frozen=True)
class FractionOptions(Group):
    TITLE = "How the data were sampled"

    fpc: str | None = option(
        v.text, "COL", "The stratum's PSUs in the population, or its sampling fraction."
    )


@dataclass(frozen=True)
class SeedOptions(Group):
    TITLE = "Running"

    seed: int = option(v.whole(0), "N", "Random seed. Default 0.", 0)


@dataclass(frozen=True)
class DisplayOptions(Group):
    TITLE = "Output"

    details: bool = switch("Also show the working, the data and every assumption.")


READING = (DataOptions, StructureOptions, FractionOptions, FileOptions)
