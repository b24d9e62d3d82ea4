"""Statistics measured on microdata: their variance components under each design."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from samplesize.assurance.draws import normal, own
from samplesize.assurance.history import History
from samplesize.assurance.wave_needs import WaveNeed
from samplesize.core.arrays import Floats, ratio, stream
from samplesize.core.errors import InputError, NotEstimableError
from samplesize.core.notices import Notice, Notices, finite
from samplesize.estimators.gap import SIDES
from samplesize.planning import uncertainty
from samplesize.planning.components import Components, measured_components, with_thinning
from samplesize.planning.design import SampleDesign, rotation_notices
from samplesize.planning.moments import Moments
from samplesize.planning.pilot import Pilot, PilotPanel
from samplesize.planning.statistic import Panel, Statistic, moved, require_imperfect
from samplesize.planning.strata import Strata
from samplesize.variance.curves import Curve
from samplesize.variance.draws import Draws
from samplesize.variance.estimand import Estimand

THIN_ROWS = 100
_FEW_DF = 12
_MUCH_MORE = 0.2


@dataclass(frozen=True, eq=False)
class MeasuredStatistic(Statistic):
    """`whole` has the domain as one stratum and `moments` in its planned strata. `share` is that
    of a generic subgroup, and `history` has the same variable in all domains and waves.
    A `simulated` curve replaces the formula's, and comes with its size over the formula's.
    It `is_shrunk` where an optimiser chooses among its strata.
    """

    estimand: Estimand
    design: SampleDesign
    whole: Moments
    moments: Moments
    share: float
    method: str
    stream_name: tuple[int, str]
    history: History | None = None
    simulated: tuple[Curve, float] | None = None
    is_shrunk: bool = False

    @property
    def pilot(self) -> Pilot:
        return self.whole.pilot

    @property
    def pilot_rows(self) -> int:
        return self.pilot.rows

    @property
    def rows_a_complete(self) -> Mapping[str, Floats]:
        wave = self.pilot.waves[-1]
        counted = {side: wave.extras[side] for side in SIDES if side in wave.extras}
        counted |= {} if wave.households is None else {"persons": np.ones(len(wave))}
        return {name: self.moments.per_case(column) for name, column in counted.items()}

    @property
    def persons(self) -> float | None:
        return None if self.pilot.waves[-1].households is None else self.pilot.persons

    @property
    def strata(self) -> Strata:
        return self.moments.shrinkage.strata if self.is_shrunk else self.moments.strata

    @property
    def estimate(self) -> float:
        return self.pilot.estimates[0]

    @property
    def design_effect(self) -> float:
        return self.design.deff or self.pilot.design_effect

    @property
    def has_design_effect(self) -> bool:
        return math.isfinite(self.design_effect)

    def units(self, stated: float | None, *, households: bool) -> float | None:
        return self.pilot.universes[-1].population(stated, households=households)

    def each_wave(self, figures: Floats) -> Floats:
        """With one file, wave 2 is wave 1 again."""
        return figures[[0, -1]] if self.estimand.is_change else figures

    @abstractmethod
    def wave_variances(self, deff: float | None) -> Floats:
        """n times each wave's variance, on the measure's scale, under the pilot's design or
        under one with this design effect.
        """

    @cached_property
    def pilot_panel(self) -> PilotPanel:
        return self.pilot.panel(self.design)

    @property
    def panel(self) -> Panel | None:
        if not self.estimand.is_change:
            return None
        panel, notices = self.pilot_panel, self.pilot_panel.notices
        correlation = panel.correlation + self.added_switching(self.design)
        if self.added_switching(self.design):
            notices += (Notice("turnover-kept"),)
        if self.design.overlap is None and self.pilot.link and self.design.continuing < 1:
            notices += (Notice("attrition-added"),)
            notices += (Notice("overlap-then-attrition", continuing=self.design.continuing),)
        return Panel(
            panel.overlap * self.design.continuing,
            correlation,
            () if self.method == "ahs" else notices,
        )

    def added_switching(self, design: SampleDesign) -> float:
        """What the stated change does to the correlation of units."""
        return 0.0

    @property
    def homogeneity(self) -> float | None:
        if self.design.deff or not self.pilot.has_psus:
            return None
        return self.pilot.homogeneity(self.pilot_panel)

    @cached_property
    def _reference(self) -> tuple[float, float]:
        """In the whole domain under the statement's own sample, at the pilot's take: the
        correlation between the waves' estimates, and n times the measure's variance.
        """
        design = self.design.in_pilots_psus()
        variance = float(
            self._components(self.whole, design, 1.0).per_complete(design.continuing)[0]
        )
        if not self.estimand.is_change:
            if not variance > 0:
                raise NotEstimableError("design-without-variation")
            return 0.0, variance
        first, second = self.wave_variances(design.deff)
        correlation = (first + second - variance) / (2 * math.sqrt(first * second))
        require_imperfect(correlation)
        return (correlation if abs(correlation) > 1e-12 else 0.0), variance

    @property
    def correlation(self) -> float:
        return self._reference[0]

    @property
    def _to_effective(self) -> float:
        """A count has no simple random variance, so its effective size is the pilot's."""
        return (finite(self.design_effect) or 1.0) / self._reference[1] / self.pilot.persons

    @property
    def as_subsampled(self) -> float:
        """n over the effective size, for the pilot's own design with the stated overlap."""
        parts = self._components(self.whole, self.design.in_pilots_psus(), 1.0, switches=False)
        return self._to_effective * float(parts.per_complete()[0])

    def components(self, design: SampleDesign) -> Components:
        if (
            design.is_two_stage
            and design.homogeneity is None
            and (design.deff or not self.pilot.has_psus)
        ):
            raise InputError("no-homogeneity")
        parts = self._components(self.moments, design, self.share)
        if self.is_shrunk:
            parts = self.moments.shrinkage.components(parts)
        return replace(parts.scaled(self._to_effective), uncertainty=self.moments.uncertainty)

    def _components(
        self, moments: Moments, design: SampleDesign, share: float, *, switches: bool = True
    ) -> Components:
        variances, by_rows, thinned = self._variances(moments, design, share)
        take = np.ones(variances.shape[1]) if design.deff else moments.take
        sums = np.array([variances.sum(axis=0), by_rows.sum(axis=0)])
        products = 2 * np.sqrt([variances[0] * variances[-1], by_rows[0] * by_rows[-1]])
        if not design.deff:
            # Each wave is imputed on its own, so that error is not shared.
            products = products * math.sqrt(np.prod(1 - self._imputation[1][[0, -1]]))
        parts = self._between_waves(moments, design, sums, products, take)
        if switches:
            switching = self.added_switching(design) * products[1]
            parts = replace(parts, within_covariance=parts.within_covariance + switching)
        if design.homogeneity is not None:
            parts = parts.with_homogeneity(design.homogeneity)
        return with_thinning(parts, thinned, design.averaging)

    def _between_waves(
        self, moments: Moments, design: SampleDesign, sums: Floats, products: Floats, take: Floats
    ) -> Components:
        """`sums` has the waves' variances, and `products` the covariance of a perfect panel: each
        under the design, and then by rows. A stated overlap rotates whole PSUs.
        """
        pilot, panel, pooled = self.pilot, self.pilot.panel(design), moments.has_few_psus
        is_measured, both = math.isfinite(panel.df), [0, 0] if design.deff else [0, 1]
        full = np.ones(len(take))
        overlap = (
            moments.overlap
            if pilot.link is not None and design.overlap is None
            else full * panel.overlap
        )
        # Among matched rows alone, chance in how many match would pass for a total's correlation.
        if is_measured and (
            pilot.linears[0].is_total or (panel.as_measured and pilot.is_clustered)
        ):
            covariances = moments.correlations_as_sampled[both] * products
            parts = measured_components(
                sums, covariances, moments.overlap, moments.psu_overlap, take, pooled
            )
            if panel.as_measured:
                return parts
        else:
            correlations = np.array([[panel.correlation]])
            if is_measured and (moments.plan or pilot.is_clustered):
                correlations = moments.correlations_when_matched[both]
            parts = measured_components(sums, correlations * products, full, full, take, pooled)
        return replace(parts, overlap=overlap, psu_overlap=overlap)

    def _variances(
        self, moments: Moments, design: SampleDesign, share: float
    ) -> tuple[Floats, Floats, Floats]:
        """Waves by strata: under the design, by rows, and what thinning to a `share` adds."""
        wanted = self.wave_variances(design.deff)[:, None]
        if design.deff:
            units = np.array([[linear.unit_variance] for linear in self.pilot.linears])
            scale = wanted / self.each_wave(units)
            variances = scale * self.each_wave(moments.simple_variances(1.0))
            thinned = scale * self.each_wave(moments.simple_variances(share)) - variances
            return variances, variances, np.maximum(thinned, 0)

        # The file's replicates, if it has any, set the level; the rows show only the parts.
        reported = self.each_wave(
            np.array([[len(one.survey) * one.variance] for one in self.pilot.linears])
        )
        to_replicates = ratio(reported, self.each_wave(self.whole.variances), 1.0)
        scale = wanted / reported
        variances = scale * to_replicates * self.each_wave(moments.variances)
        # The error of imputation belongs to units, and not to their PSUs.
        inflation, missing = self._imputation
        by_rows = scale * self.each_wave(moments.row_variances) * inflation * (1 - missing)
        by_rows = by_rows + missing * variances
        if not self.pilot.has_psus:
            if design.is_two_stage and not self.replicates_show_gain:
                variances = by_rows
            by_rows = variances
        if share == 1:
            return variances, by_rows, np.zeros(variances.shape)
        kept = by_rows if design.is_two_stage else variances
        return (
            variances,
            by_rows,
            (1 - share) * np.maximum(scale * self.each_wave(moments.squares) - kept, 0),
        )

    @cached_property
    def _imputation(self) -> tuple[Floats, Floats]:
        """Each wave's inflation, and the share of its variance that imputation causes."""
        figures = self.each_wave(
            np.array([[x.inflation, x.missing] for x in self.pilot.imputations])
        )
        return figures[:, :1], figures[:, 1:]

    @cached_property
    def replicates_show_gain(self) -> bool:
        """At the 1% level, as calibrated weights may."""
        wave = self.pilot.waves[-1]
        if not wave.replicates:
            return False
        by_rows = float(self.whole.variances[-1, 0]) / len(wave)
        return self.pilot.linears[-1].variance < by_rows * float(chdtri(wave.df, 0.99)) / wave.df

    @property
    def _loses_in_whole_psus(self) -> bool:
        """Whether a subgroup made of whole PSUs would have much more variance than is planned for.
        It loses what the strata gain, though in a change only where the PSUs rotate.
        """
        if not self.pilot.has_psus or self.design.is_two_stage or self.design.deff:
            return False
        lost = (1 - self.share) * float(np.mean(self.whole.psu_squares / self.whole.variances) - 1)
        parts = self._components(self.whole, self.design, 1.0)
        exposed = (1 - parts.psu_overlap[0]) * self.wave_variances(None).sum()
        return bool(lost * exposed > _MUCH_MORE * self._reference[1])

    @property
    def notices(self) -> Notices:
        found, pilot = super().notices, self.pilot
        if (
            self.design.is_two_stage
            and not (self.design.deff or pilot.has_psus)
            and pilot.waves[0].replicates
        ):
            found += (Notice("replicate-clustering-replaced"),)
        is_clustered = self.design.is_two_stage or (pilot.has_psus and not self.design.deff)
        found += tuple(rotation_notices(self.design, is_clustered=is_clustered))
        if self.share < 1 and self._loses_in_whole_psus:
            found += (Notice("subgroup-in-whole-psus"),)
        if (plan := self.moments.plan) and plan.misplaced:
            found += (Notice("rows-outside-strata", rows=plan.misplaced),)
        return found

    @property
    def curve(self) -> Curve:
        return self.simulated[0] if self.simulated else super().curve

    @abstractmethod
    def resampled(self, rng: np.random.Generator) -> Draws: ...

    @cached_property
    def alternatives(self) -> Draws | None:
        if self.simulated and not math.isfinite(self.simulated[1]):
            return None
        seed, domain = self.stream_name
        others = self.resampled(stream(seed, "interval", domain))
        return others.stretched(self.simulated[1]) if self.simulated else others

    @abstractmethod
    def predicted(self, last: WaveNeed, factors: Floats, correlations: Floats) -> Draws:
        """For later waves that need `factors` times what the last one measured."""

    @cached_property
    def later(self) -> Draws | None:
        stretch = self.simulated[1] if self.simulated else 1.0
        if self.history is None or not math.isfinite(stretch):
            return None
        seed, domain = self.stream_name
        correlations = self.correlations(normal(own("correlation", seed)))
        panel = np.log(self.errors(np.ones(len(correlations)), correlations))
        prediction = self.history.predict(domain, seed, panel)
        later = self.predicted(
            self.history.last(domain), stretch * np.exp(prediction.factors), correlations
        )
        errors = self.errors(np.exp(prediction.errors), correlations)
        name = self.history.name, domain
        return replace(later, errors=errors, common=np.exp(prediction.common), variable=name)

    def correlations(self, noise: Floats) -> Floats:
        """What the correlation between the waves' estimates might truly be."""
        if not self.estimand.is_change:
            return np.zeros(len(noise))
        panel = self.pilot_panel
        drawn = uncertainty.correlations(panel, self.pilot.is_clustered, noise)
        shift = self.correlation - panel.combined
        return np.clip(drawn + shift, -1, 0.99999) if abs(shift) > 1e-9 else drawn

    def errors(self, factors: Floats, correlations: Floats) -> Floats:
        return factors * np.maximum(1 - correlations, 1e-9) / (1 - self.correlation)

    def cautions(self, se: float, effective: float, spread: float) -> list[Notice]:
        found = []
        if self.pilot.rows < THIN_ROWS:
            found.append(Notice("thin-domain", limit=THIN_ROWS))
        elif self.pilot.variance_df < _FEW_DF * spread**2:
            found.append(Notice("unstable-variance", limit=_FEW_DF))
        if empty := max(wave.empty_replicates for wave in self.pilot.waves):
            found.append(Notice("replicates-left-out", count=empty))
        return found

    def with_effect(self, effect: float) -> Statistic:
        estimand, design = moved(self.estimand, self.design, self.estimate, effect)
        return replace(self, estimand=estimand, design=design)
