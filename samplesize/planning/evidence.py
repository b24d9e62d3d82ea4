"""What a statement rests on. Microdata have a module of their own."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

from samplesize.core.inputs import Input
from samplesize.core.notices import Notice
from samplesize.core.ranges import Span
from samplesize.io.loader import Loader
from samplesize.options.data import FileOptions
from samplesize.options.fields import Options
from samplesize.options.planning import (
    AssumedOptions,
    ClusterOptions,
    DesignOptions,
    FieldOptions,
    MethodOptions,
)
from samplesize.planning.assumed import GapQuantile, KnownSize, assumed_statistic
from samplesize.planning.design import SampleDesign, response_rate, sample_design
from samplesize.planning.statistic import Statistic
from samplesize.planning.target import Target
from samplesize.survey.gaps import Gaps


@dataclass(frozen=True, eq=False)
class Evidence(ABC):
    given: Options
    target: Target

    @property
    def method(self) -> str:
        return self.given[MethodOptions].method or "integrated"

    @property
    def labels(self) -> list[str]:
        return ["all"]

    @property
    def inputs(self) -> tuple[Input, ...]:
        return ()

    def design(
        self, label: str, given: Options | None = None, condition: str | None = None
    ) -> SampleDesign:
        """That of the statement's own sample in this domain, or of another with these options. A
        rotation's correlations are those of the subgroup that meets the `condition`.
        """
        return sample_design(given or self.given)

    def rows(self, label: str) -> int | None:
        return None

    def eligible(self, label: str, design: SampleDesign) -> float:
        """The share of this design's cases that is in the universe."""
        return design.eligible if isinstance(design.eligible, float) else 1.0

    def completes_per_case(self, label: str) -> float:
        design, share = self.design(label), self.given[FieldOptions].subgroup_share
        return share * self.eligible(label, design) * design.response * design.paired

    @property
    def counts_eligible_only(self) -> bool:
        """Whether many cases would be ineligible, and no rate allows for them."""
        return False

    @abstractmethod
    def statistic(self, label: str) -> Statistic: ...

    def method_notices(self) -> list[Notice]:
        """How the curves were got."""
        found = []
        if self.target.estimand.is_quantile:
            found.append(Notice("method-ahs" if self.method == "ahs" else "method-integrated"))
        if deff := self.given[DesignOptions].deff:
            found.append(Notice("deff-stated", deff=deff))
        return found

    def chance_notices(self) -> list[Notice]:
        """What the chance of holding in a later wave rests on."""
        if any(isinstance(figure, Span) for figure in self.given.values.values()):
            return [Notice("only-ranges-uncertain")]
        return [Notice("nothing-to-assure")] if self.target.assurance else []

    def notices(self) -> list[Notice]:
        """What was read, and what that leaves assumed."""
        return [] if response_rate(self.given[FieldOptions]) else [Notice("full-response")]


class Figures(Evidence):
    def statistic(self, label: str) -> Statistic:
        return assumed_statistic(self.given, self.target.estimand, self.design(label), self.method)

    def method_notices(self) -> list[Notice]:
        found = super().method_notices()
        if "deff" not in self.given.values:
            found.append(
                Notice("deff-from-clusters" if self.given.names(ClusterOptions) else "no-deff")
            )
        return found


class KnownCompletes(Evidence):
    def statistic(self, label: str) -> Statistic:
        completes = self.given.values["completes"]
        return KnownSize(
            self.target.estimand, self.design(label), self.method, completes, self.target.se
        )

    def method_notices(self) -> list[Notice]:
        deff = self.given[DesignOptions].deff
        return [Notice("deff-stated", deff=deff)] if deff else []


@dataclass(frozen=True, eq=False)
class GapTable(Evidence):
    loader: Loader

    @cached_property
    def _table(self) -> tuple[dict[str, Gaps], Input]:
        from samplesize.io.gaps import GAP_COLUMNS, load_gaps

        table = self.loader.table(
            self.given[AssumedOptions].gaps, self.given[FileOptions], GAP_COLUMNS
        )
        rows, record = load_gaps(table)
        return {row.domain: row for row in rows}, record

    @property
    def method(self) -> str:
        return self.given[MethodOptions].method or "ahs"

    @property
    def labels(self) -> list[str]:
        return list(self._table[0])

    @property
    def inputs(self) -> tuple[Input, ...]:
        return (self._table[1],)

    def design(
        self, label: str, given: Options | None = None, condition: str | None = None
    ) -> SampleDesign:
        gaps = self._table[0][label]
        response = 1 / gaps.nonresponse_factor if gaps.nonresponse_factor else None
        return sample_design(given or self.given, deff=gaps.deff, response=response)

    def statistic(self, label: str) -> Statistic:
        return GapQuantile(
            self.target.estimand,
            self.design(label),
            self.method,
            self._table[0][label],
            self.target.se,
        )

    def method_notices(self) -> list[Notice]:
        return [
            *super().method_notices(),
            Notice("gaps-read-for", se=self.target.se, unit=self.target.estimand.unit),
        ]

    def notices(self) -> list[Notice]:
        return []
