"""Any other statistic measured on microdata: as the mean of its influence values."""

import math

from samplesize.core.notices import Notice, Notices
from samplesize.estimators.cautions import formula_cautions
from samplesize.estimators.gap import SIDES
from samplesize.planning.averages import MeasuredLinear
from samplesize.planning.measured import THIN_ROWS


class MeasuredFormula(MeasuredLinear):
    @property
    def notices(self) -> Notices:
        is_part = self.pilot.formulas[-1] != self.estimand.formula
        return (*super().notices, *([Notice("line-error-in-step")] if is_part else []))

    def cautions(self, se: float, effective: float, spread: float) -> list[Notice]:
        found = super().cautions(se, effective, spread)
        wave, formula = self.pilot.waves[-1], self.pilot.formulas[-1]
        groups = [wave.extras[side].sum() for side in SIDES if side in wave.extras]
        if len(wave) >= THIN_ROWS > min(groups, default=math.inf):
            found.append(Notice("thin-group", limit=THIN_ROWS))
        return [*found, *formula_cautions(formula, wave, 0.5 / math.sqrt(effective))]
