"""What a size rests on: microdata, a table of gaps, summary figures, or a known size."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from samplesize.core.errors import InputError
from samplesize.core.inputs import Input
from samplesize.core.notices import Notice
from samplesize.core.sources import Source
from samplesize.io.loader import Loader, require_supplied_replicates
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
from samplesize.planning.chain import chain_notices, chain_of, response_rate
from samplesize.planning.outlook import Outlook
from samplesize.planning.pilot import Pilot
from samplesize.planning.target import Scope, Target, measure_of, target_of
from samplesize.planning.uncertainty import PILOTS
from samplesize.survey.gaps import Gaps
from samplesize.survey.survey import Survey

if TYPE_CHECKING:
    from samplesize.io.waves import Dataset

_PAPER_STATEMENT = {"change": 0.1, "se": Amount(0.05, is_percent=True)}


def settled(given: Options) -> Options:
    """Options with what others imply filled in."""
    values = dict(given.values)
    if "gaps" in values and not given.names(GoalOptions):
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
        figures = given.names(AssumedOptions, KnownSizeOptions)
        if self.sources and figures:
            raise InputError("figures-with-data", option=figures[0])
        if not self.sources and (columns := given.names(DataOptions, StructureOptions)):
            raise InputError("column-without-data", option=columns[0])
        if len(figures) > 1 and (whole := [f for f in figures if f in ("gaps", "completes")]):
            others = [flag for flag in figures if flag != whole[0]]
            raise InputError("extra-figures", option=whole[0], others=others)
        if "method" in given.values and self.target.measure.statistic != "quantile":
            raise InputError(
                "not-for-statistic", option="method", statistic=self.target.measure.statistic
            )

    @property
    def method(self) -> str:
        return self.given[MethodOptions].method or (
            "ahs" if "gaps" in self.given.values else "integrated"
        )

    @cached_property
    def dataset(self) -> "Dataset | None":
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
        from samplesize.io.gaps import GAP_COLUMNS, load_gaps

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
            from samplesize.planning.measured import measured_basis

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

    def scope(self, domains: Notice | None = None) -> Scope:
        data, field = self.given[DataOptions], self.given[FieldOptions]
        if domains is None and data.by:
            domains = Notice("in-each", column=data.by)
        elif domains is None and self._gaps:
            domains = Notice("in-each-domain")
        named = tuple(name for name, _ in self.given[SubgroupOptions].subgroups)
        return Scope(data.where, domains, named, field.longitudinal, field.subgroup_share)

    def formula_notices(self) -> list[Notice]:
        """How the curves were got."""
        measure, deff = self.target.measure, self.given[DesignOptions].deff
        is_known = "completes" in self.given.values
        found = []
        if measure.statistic == "quantile" and not is_known:
            found.append(Notice("method-ahs" if self.method == "ahs" else "method-integrated"))
        if deff:
            found.append(Notice("deff-stated", deff=deff))
        elif self.dataset:
            found.append(Notice("deff-measured", sources=self.dataset.variance_sources))
        elif not (self._gaps or is_known):
            found.append(
                Notice("deff-from-clusters" if self.given.names(ClusterOptions) else "no-deff")
            )
        if self._gaps:
            found.append(Notice("gaps-read-for", se=self.target.se, unit=measure.unit))
        if self.dataset and measure.is_change and self.method != "ahs":
            moved = Notice("rescaled" if measure.relative else "shifted")
            has_two = len(self.dataset.waves) > 1
            found.append(Notice("wave-2-moved" if has_two else "wave-1-reused", moved=moved))
        if self.dataset:
            found.append(Notice("interval-method", resamplings=PILOTS))
        return found

    def design_notices(self) -> list[Notice]:
        """What was read, and how completes become cases."""
        field, dataset, given = self.given[FieldOptions], self.dataset, self.given.values
        found = list(self.target.notices)
        if dataset:
            found += dataset.notices
            if len(dataset.waves) > 1 and not (self.target.measure.is_change or "linked" in given):
                found.append(Notice("last-wave-only"))
            sources = {source.code for source in dataset.variance_sources}
            if sources == {"weights-alone"} and "deff" not in given:
                found.append(Notice("clustering-uncounted"))
            share = min(wave.usable_share for wave in dataset.waves)
            if field.eligible is None and share < 0.97 and "respondent" not in given:
                found.append(Notice("all-counted-eligible", share=share))
        found += chain_notices(field, self.given[ClusterOptions])
        if response_rate(field) is None and not self._gaps:
            found.append(Notice("full-response"))
        unused = self.given.names(PanelOptions)
        if unused and not self.target.measure.is_change:
            found.append(Notice("no-change-stated", options=unused))
        return found
