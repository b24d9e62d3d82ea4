"""What a size rests on: microdata, a table of gaps, summary figures, or a known size."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplesize.core import words
from samplesize.core.errors import InputError
from samplesize.core.result import Input
from samplesize.io.files import Source
from samplesize.io.gaps import GAP_COLUMNS, load_gaps
from samplesize.io.loader import Loader, require_supplied_replicates
from samplesize.io.waves import Dataset
from samplesize.options.data import DataOptions, FileOptions, SeedOptions, StructureOptions
from samplesize.options.fields import Options
from samplesize.options.planning import (
    AssumedOptions,
    ClusterOptions,
    DesignOptions,
    FieldOptions,
    GoalOptions,
    KnownSizeOptions,
    MethodOptions,
    PanelOptions,
)
from samplesize.options.simulation import SubgroupOptions
from samplesize.options.values import Amount
from samplesize.planning.assumed import assumed_basis, gaps_basis, known_basis
from samplesize.planning.basis import Basis
from samplesize.planning.chain import chain_of, chain_sentences, response_rate
from samplesize.planning.measured import measured_basis
from samplesize.planning.outlook import Outlook
from samplesize.planning.pilot import Pilot
from samplesize.planning.target import Target, measure_of, target_of
from samplesize.planning.uncertainty import PILOTS
from samplesize.survey.gaps import Gaps
from samplesize.survey.survey import Survey

_METHODS = {
    "integrated": "Method: integrated reverse Woodruff, which projects the whole sampling "
    "distribution of the share through the quantile function.",
    "ahs": "Method: ahs, appendix C of Bucholtz and Ash (2015). It reads the first wave at two "
    "points and takes no account of correlation between waves.",
}
_PAPER_STATEMENT = {"change": 0.1, "se": Amount(0.05, is_percent=True)}


def settled(given: Options) -> Options:
    """Options with what others imply filled in."""
    values = dict(given.values)
    if "gaps" in values and not given.flags(GoalOptions):
        values = _PAPER_STATEMENT | values
    if "linked" in values:
        values["longitudinal"] = True
    if "slice_by" in values:
        values.setdefault("subgroup_share", 0.05)
    return Options(values)


def stated_target(given: Options) -> Target:
    return target_of(measure_of(given), given)


@dataclass(frozen=True, eq=False)
class Grounds:
    sources: Sequence[Source]
    given: Options
    target: Target
    loader: Loader
    extra_columns: tuple[str, ...] = ()
    most_waves: int | None = 2

    def __post_init__(self) -> None:
        given = self.given
        figures = given.flags(AssumedOptions, KnownSizeOptions)
        if self.sources and figures:
            raise InputError(f"{figures[0]} stands in for data. Remove it, or the data file.")
        if not self.sources and (columns := given.flags(DataOptions, StructureOptions)):
            raise InputError(f"{columns[0]} describes a data file, and none was given. Add one.")
        if len(figures) > 1 and (whole := [f for f in figures if f in ("--gaps", "--completes")]):
            others = [flag for flag in figures if flag != whole[0]]
            raise InputError(f"{whole[0]} needs no other figures. Remove {words.listing(others)}.")
        if "method" in given.values and self.target.measure.statistic != "quantile":
            raise InputError(
                f"--method is for quantiles, not a {self.target.measure.statistic}. Remove it."
            )

    @property
    def method(self) -> str:
        return self.given[MethodOptions].method or (
            "ahs" if "gaps" in self.given.values else "integrated"
        )

    @cached_property
    def dataset(self) -> Dataset | None:
        if not self.sources:
            return None
        dataset = self.loader.dataset(self.sources, self.given, self.extra_columns, self.most_waves)
        require_supplied_replicates(dataset, self.given)
        if self.target.measure.statistic == "proportion":
            dataset.require_binary(self.given[DataOptions].value)
        return dataset

    @cached_property
    def _gaps(self) -> tuple[dict[str, Gaps], Input] | None:
        source = self.given[AssumedOptions].gaps
        if source is None:
            return None
        rows, record = load_gaps(self.loader.table(source, self.given[FileOptions], GAP_COLUMNS))
        return {row.domain: row for row in rows}, record

    @property
    def labels(self) -> list[str]:
        return list(
            self.dataset.domains if self.dataset else self._gaps[0] if self._gaps else ["all"]
        )

    @property
    def inputs(self) -> tuple[Input, ...]:
        return self.dataset.inputs if self.dataset else (self._gaps[1],) if self._gaps else ()

    def waves_used(self, count: int) -> list[int]:
        """A change takes the last two waves, and a level the last."""
        return list(range(count))[-2 if self.target.measure.is_change else -1 :]

    def surveys(self, label: str, subgroup: str | None = None) -> tuple[Survey, ...]:
        assert self.dataset
        waves = self.dataset.domains[label]
        chosen = [(waves[i], self.dataset.waves[i].cells) for i in self.waves_used(len(waves))]
        if self.given[SubgroupOptions].reweights:
            chosen = [(survey.take(~np.isnan(survey.values)), cells) for survey, cells in chosen]
        if subgroup is None:
            return tuple(survey for survey, _ in chosen)
        return tuple(
            survey.take(cells.test(subgroup).yes[survey.source_row]) for survey, cells in chosen
        )

    def basis(self, label: str, subgroup: str | None = None) -> Basis:
        given, measure, design = self.given, self.target.measure, self.given[DesignOptions]
        if self.dataset:
            pilot = Pilot(self.surveys(label, subgroup), measure, design)
            return measured_basis(label, pilot, self.method, given[SeedOptions].seed)
        if self._gaps:
            return gaps_basis(self._gaps[0][label], self.target, design, self.method)
        if completes := given[KnownSizeOptions].completes:
            return known_basis(completes, self.target, design)
        return assumed_basis(
            given[AssumedOptions], measure, design, self.method, given[FieldOptions].population
        )

    def outlook(self, basis: Basis) -> Outlook:
        planned = self.given[ClusterOptions] if basis.curve else ClusterOptions()
        chain = chain_of(self.given[FieldOptions], planned, basis.clusters, basis.response)
        return Outlook(basis, chain, self.target.measure)

    def scope(self, domains: str | None = None) -> str:
        """Whom a statement is about, as clauses set off by commas. `domains` words its domains."""
        data, field = self.given[DataOptions], self.given[FieldOptions]
        named = [name for name, _ in self.given[SubgroupOptions].subgroups]
        clauses = [
            data.where and f"among units with {data.where}",
            domains or (f"in each {data.by}" if data.by else self._gaps and "in each domain"),
            named and f"for {'each of ' * (len(named) > 1)}{words.listing(named, 20)}",
            field.longitudinal and "among units interviewed in both waves",
            field.subgroup_share < 1 and f"for any {words.percent(field.subgroup_share)} subgroup",
        ]
        stated = [clause for clause in clauses if isinstance(clause, str) and clause]
        return f", {', '.join(stated)}," if stated else ""

    def formula_sentences(self, bases: Sequence[Basis]) -> list[str]:
        """How the curves were got."""
        measure, deff = self.target.measure, self.given[DesignOptions].deff
        is_known = "completes" in self.given.values
        found = [_METHODS[self.method] if measure.statistic == "quantile" and not is_known else ""]
        if deff:
            found.append(f"The design effect is {deff:g}, as stated.")
        elif self.dataset:
            found.append(
                "The design effect is measured for this statistic from "
                f"{self.dataset.variance_source}, "
                "and the new sample is assumed to share it."
            )
        elif not (self._gaps or is_known):
            staged = self.given.flags(ClusterOptions)
            effect = (
                "clustering is its only source" if staged else "sampling is taken as simple random"
            )
            found.append(f"No design effect was given (--deff), so {effect}.")
        if self._gaps:
            found.append(
                "The gaps are taken to have been read for this statement: "
                f"{self.target.sentence()} "
                "The table's design effects and nonresponse factors apply unless overridden."
            )
        if self.dataset and measure.is_change and self.method != "ahs":
            moved = "rescaled" if measure.relative else "shifted"
            source = "" if len(self.dataset.waves) > 1 else "wave 1, "
            found.append(f"Wave 2 is {source}{moved} so that the true change is the stated one.")
        remarks = [(basis.domain, sentence) for basis in bases for sentence in basis.assumptions]
        found += words.by_domain(remarks, among=sum(basis.curve is not None for basis in bases))
        if self.dataset:
            found.append(
                f"Intervals are 90%, from {PILOTS} resamplings of the data under their design. "
                "They "
                "cover the pilot's sampling error, not change in the population."
            )
        return found

    def design_sentences(self) -> list[str]:
        """What was read, and how completes become cases."""
        field, dataset = self.given[FieldOptions], self.dataset
        found = list(dataset.assumptions) if dataset else []
        if (
            dataset
            and len(dataset.waves) > 1
            and not (self.target.measure.is_change or "linked" in self.given.values)
        ):
            found.append("No change was stated, so only the last wave is used.")
        if (
            dataset
            and dataset.variance_source == "the weights alone"
            and "deff" not in self.given.values
        ):
            found.append(
                "The data name no strata, PSUs or replicates, so any clustering is not counted."
            )
        found += chain_sentences(field, self.given[ClusterOptions])
        if response_rate(field) is None and not self._gaps:
            found.append(
                "No response rate was given (--response), so every case is taken to respond."
            )
        return found

    def warnings(self) -> list[str]:
        found = [self.target.warning, *(self.dataset.warnings if self.dataset else ())]
        if self.dataset and self.given[FieldOptions].eligible is None:
            share = min(wave.usable_share for wave in self.dataset.waves)
            if share < 0.97 and "respondent" not in self.given.values:
                found.append(
                    f"Only {share:.0%} of the data's weight is in the universe with a value, but "
                    f"every case fielded is counted as eligible. Unless the frame is screened, add "
                    f"--eligible {share:.0%}."
                )
        unused = self.given.flags(PanelOptions)
        if unused and not self.target.measure.is_change:
            found.append(f"{words.listing(unused)} had no effect, because no change was stated.")
        return found
