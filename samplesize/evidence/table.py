"""A table of figures by stratum, as evidence."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Ints
from samplesize.core.errors import InputError
from samplesize.core.inputs import Input
from samplesize.evidence.stated import Evidence
from samplesize.io.summaries.indicators import Indicators
from samplesize.io.summaries.strata import StrataFile
from samplesize.variance.by_stratum import FiguresByStratum


@dataclass(frozen=True, eq=False)
class TableEvidence(Evidence):
    """For the strata that meet the filter `where`, in each level of the column `by`. `whole` has
    the variable in all of those, and what is assumed of it.
    """

    indicators: Indicators
    whole: FiguresByStratum
    by: str | None

    @property
    def file(self) -> StrataFile:
        return self.indicators.file

    @cached_property
    def strata(self) -> dict[str, Ints]:
        """Those of each domain."""
        strata = self.whole.figures.strata
        if self.by is None:
            return {"all": strata}
        levels = self.file.levels(self.by)
        if (blank := levels.blank[strata]).any():
            stratum = self.file.labels[strata[blank.argmax()]]
            raise InputError(
                "stratum-in-no-level", file=self.file.table.name, stratum=stratum, column=self.by
            )
        places = levels.place[strata]
        return {levels.labels[place]: strata[places == place] for place in np.unique(places)}

    @property
    def labels(self) -> list[str]:
        return list(self.strata)

    @property
    def inputs(self) -> tuple[Input, ...]:
        return self.file.inputs

    def in_domain(self, label: str) -> FiguresByStratum:
        figures = self.whole.figures
        own = self.indicators.figures(
            figures.variable, figures.kind, self.strata[label], self.whole.persons
        )
        return replace(self.whole, figures=own)
