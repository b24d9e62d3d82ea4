"""A statistic computed on many subsamples of one wave, under many columns of weights."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from samplesize.core.arrays import Bools, Floats, Ints
from samplesize.core.errors import NotEstimableError
from samplesize.estimation.block_quantiles import block_quantiles, deficits
from samplesize.estimation.quantile_estimators import estimator_for
from samplesize.estimators.formula import Formula, over
from samplesize.estimators.ranks import REACH
from samplesize.options.estimation import EstimatorName
from samplesize.simulation.reweighting import Reweighting
from samplesize.variance.estimand import Estimand


@dataclass(frozen=True, eq=False)
class WeightTable:
    """Columns of weights, the full sample's first."""

    table: Floats

    @cached_property
    def deficit(self) -> Floats:
        return deficits(self.table)


@dataclass(frozen=True, eq=False)
class Evaluator:
    """With `reweighting`, the rows are a whole frame, and estimates use those `inside`."""

    values: Floats
    weights: Floats
    estimand: Estimand
    estimator: EstimatorName
    inside: Bools
    formula: Formula
    reweighting: Reweighting | None = None
    extras: Mapping[str, Floats] = field(default_factory=dict)

    def centre(self, chances: Floats) -> float:
        """What subsamples drawn with these chances estimate."""
        rows = np.flatnonzero(chances)
        weights = (chances * self.weights * len(self.values))[rows, None]
        return float(self._one(rows, weights)[0][0])

    def plain(self, rows: Ints) -> tuple[Floats, Bools]:
        """Estimates (draws by 1) under the rows' own weights, and which had an empty cell."""
        if not self._is_sample_quantile:
            return self.replicated(rows, WeightTable(self.weights[:, None]))
        running = self.weights.take(rows)
        np.cumsum(running, axis=1, out=running)
        place = (running >= self.estimand.quantile * REACH * running[:, -1:]).argmax(axis=1)
        return self.values[rows[np.arange(len(rows)), place], None], np.zeros(len(rows), bool)

    def replicated(
        self, rows: Ints, weights: WeightTable, slots: Ints | None = None
    ) -> tuple[Floats, Bools]:
        """Estimates (draws by columns). With `slots`, the table multiplies the rows' weights."""
        table, values = weights.table, self.values.take(rows)
        index = rows if slots is None else slots
        factors = np.ones(rows.shape) if slots is None else self.weights.take(rows)
        stranded = np.zeros(len(rows), dtype=bool)
        if self._is_sample_quantile:
            p = np.array([self.estimand.quantile])
            return block_quantiles(values, table, index, factors, p, weights.deficit)[
                ..., 0
            ], stranded
        factors *= len(self.values) / rows.shape[1]
        if self.is_batched:
            pointers = np.arange(len(rows) + 1) * rows.shape[1]
            totals, counts = (
                csr_array((data.ravel(), index.ravel(), pointers), shape=(len(rows), len(table)))
                @ table
                for data in (factors * values, factors)
            )
            return totals if self.estimand.is_total else over(totals, counts), stranded
        each = [self._one(rows[d], table[index[d]] * factors[d, :, None]) for d in range(len(rows))]
        return np.array([found for found, _ in each]), np.array([empty for _, empty in each])

    @property
    def is_batched(self) -> bool:
        """Whether many draws are computed at once, and not in a loop."""
        return self.estimand.is_plain and not self.reweighting and self.estimator.kind == "sample"

    @property
    def _is_sample_quantile(self) -> bool:
        return self.is_batched and self.estimand.is_quantile

    def _one(self, rows: Ints, weights: Floats) -> tuple[Floats, bool]:
        stranded = False
        if self.reweighting:
            weights, stranded = self.reweighting.adjust(rows, weights)
            weights, rows = weights[self.inside[rows]], rows[self.inside[rows]]
        values, nothing = self.values[rows], np.full(weights.shape[1], np.nan)
        if not (len(rows) or self.estimand.is_plain):
            return nothing, stranded
        if not self.estimand.is_quantile:
            columns = {"value": values, **{name: x[rows] for name, x in self.extras.items()}}
            return self.formula.estimates(columns, weights, np.ones(len(rows))), stranded
        if not weights[:, 0].sum() > 0:
            return nothing, stranded
        try:
            estimator = estimator_for(self.estimator)
            return estimator(values, weights, np.array([self.estimand.quantile]))[:, 0], stranded
        except NotEstimableError:
            return nothing, stranded
