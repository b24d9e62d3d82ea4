"""What a statement rests on, when that is a pilot's microdata."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import starmap
from typing import Any

import numpy as np

from samplesize.assurance.history import History
from samplesize.assurance.wave_needs import WaveNeed, wave_need
from samplesize.core.arrays import Bools
from samplesize.core.errors import InputError, NotEstimableError
from samplesize.core.inputs import Input
from samplesize.core.notices import Notice
from samplesize.estimators.formula import Formula
from samplesize.io.loader import require_supplied_replicates
from samplesize.io.microdata import Microdata
from samplesize.io.waves import Dataset
from samplesize.options.data import DataOptions, FormulaOptions, SeedOptions
from samplesize.options.fields import Options
from samplesize.options.planning import MEASURED, FieldOptions
from samplesize.planning import pilot_notices
from samplesize.planning.averages import MeasuredLinear
from samplesize.planning.design import SampleDesign, sample_design
from samplesize.planning.evidence import Evidence
from samplesize.planning.imputed import Imputed, imputed
from samplesize.planning.layout import Stratification
from samplesize.planning.linearised import MeasuredFormula
from samplesize.planning.lines import at_common_line
from samplesize.planning.measured import MeasuredStatistic
from samplesize.planning.moments import Moments
from samplesize.planning.pilot import Pilot
from samplesize.planning.quantiles import MeasuredQuantile
from samplesize.planning.rotation import rotation_of
from samplesize.planning.target import infer_statistic
from samplesize.survey.cases import SampledCases
from samplesize.survey.design import SurveyDesign
from samplesize.survey.survey import Survey

_ALL_ELIGIBLE = 0.97
Stratifier = Callable[[Sequence[Microdata], Sequence[SampledCases]], Stratification | None]


@dataclass(frozen=True, eq=False)
class PilotData(Evidence):
    """`known` keeps each subgroup's moments and history, which a plan's scenarios can share."""

    dataset: Dataset
    known: dict[Hashable, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_supplied_replicates(self.dataset, self.given)
        if infer_statistic(self.given.values.get("statistic"), self.given) == "proportion":
            self.dataset.require_binary(self.given[DataOptions].value)
        if (by := self.given[DataOptions].by) and "household" in self.given.values:
            for wave in self.dataset.waves:
                if (
                    len(np.unique(wave.sampled.ids[wave.sampled.usable]))
                    < wave.sampled.usable.sum()
                ):
                    raise InputError("households-split", column=by)
        if "fpc" in self.given.values and self.dataset.waves[0].empty.replicates:
            raise InputError("correction-with-replicates")
        if "fpc" in self.given.values and "population" in self.given.values:
            raise InputError("fpc-and-population")

    @property
    def labels(self) -> list[str]:
        return list(self.dataset.domains)

    @property
    def inputs(self) -> tuple[Input, ...]:
        return self.dataset.inputs

    @property
    def waves(self) -> list[int]:
        """A level takes the last wave, and a change an earlier one too."""
        last = 0 if "linked" in self.given.values else len(self.dataset.waves) - 1
        return [last - self.lag, last] if last and self.target.estimand.is_change else [last]

    @cached_property
    def lag(self) -> int:
        """How far apart the waves of a change are taken: as a rotation's, if the pilot spans it."""
        rotation = rotation_of(self.given)
        return rotation.lag if rotation and 0 < rotation.lag < len(self.dataset.waves) else 1

    def _correlations(self, label: str, condition: str | None) -> dict[int, float]:
        """Between the last wave and each earlier one, where enough units are in both."""
        key = "lags", self.dataset, label, condition, self.target.estimand
        if key not in self.known:
            self.known[key], last = {}, len(self.dataset.waves) - 1
            for wave in range(last):
                members = {one: self.members(label, one, condition) for one in (wave, last)}
                pilot = self.pilot(label, members, condition)
                with suppress(NotEstimableError):
                    pilot.check()
                    self.known[key] |= (
                        {last - wave: pilot.unit_correlation} if pilot.matched else {}
                    )
        found: dict[int, float] = self.known[key]
        return found

    def design(
        self, label: str, given: Options | None = None, condition: str | None = None
    ) -> SampleDesign:
        response = self.sampled(label).response if "respondent" in self.given.values else None
        return sample_design(
            given or self.given,
            response=response,
            correlations=partial(self._correlations, label, condition),
        )

    def rows(self, label: str) -> int:
        return min(int(self.members(label, wave, None).sum()) for wave in self.waves)

    def eligible(self, label: str, design: SampleDesign) -> float:
        return (
            self.sampled(label).eligibility
            if design.eligible == MEASURED
            else super().eligible(label, design)
        )

    def sampled(self, label: str) -> SampledCases:
        return self.dataset.sampled(label, self.waves[-1])

    def survey(self, label: str, wave: int) -> Survey:
        """Without sampling fractions, which belong to the pilot's size, not its variability."""
        survey = self.dataset.domains[label][wave]
        return (
            replace(survey, design=self._endless_designs[wave])
            if "fpc" in self.given.values
            else survey
        )

    @cached_property
    def _endless_designs(self) -> list[SurveyDesign]:
        designs = [wave.empty.design for wave in self.dataset.waves]
        return [replace(design, fraction=np.zeros(len(design.fraction))) for design in designs]

    def members(self, label: str, wave: int, condition: str | None) -> Bools:
        """Which of the survey's rows have a value and meet the condition."""
        survey = self.dataset.domains[label][wave]
        inside = ~np.isnan(survey.values)
        return (
            inside & self.dataset.waves[wave].cells.test(condition).yes[survey.source_row]
            if condition
            else inside
        )

    def pilot(
        self, label: str, members: Mapping[int, Bools], condition: str | None = None
    ) -> Pilot:
        """`members` has the subgroup's rows in each wave that is used. What imputation adds is
        measured on those that meet the `condition`.
        """

        def cut(survey: Survey, rows: Bools) -> Survey:
            return survey if rows.all() else survey.take(rows)

        surveys = {wave: self.survey(label, wave) for wave in members}
        waves = {wave: cut(surveys[wave], rows) for wave, rows in members.items()}
        formulas, inflations = zip(*starmap(self._formula, waves.items()), strict=True)
        each = [self._imputed(label, w, condition, f) for w, f in zip(waves, formulas, strict=True)]
        return Pilot(
            tuple(waves.values()),
            tuple(cut(survey, ~np.isnan(survey.values)) for survey in surveys.values()),
            tuple(self.dataset.sampled(label, wave) for wave in members),
            self.target.estimand,
            tuple(
                replace(one, inflation=one.inflation * of_line)
                for one, of_line in zip(each, inflations, strict=True)
            ),
            formulas,
        )

    def _formula(self, wave: int, part: Survey) -> tuple[Formula, float]:
        formula = self.target.estimand.formula
        if not formula.has_line:
            return formula, 1.0
        universe = replace(self.dataset.waves[wave].universe, design=part.design)
        return at_common_line(formula, part, universe, self._share_under_line)

    @property
    def _share_under_line(self) -> float:
        formula = self.target.estimand.formula
        return self.given[FieldOptions].subgroup_share if formula.has_line else 1.0

    def _imputed(self, label: str, wave: int, condition: str | None, formula: Formula) -> Imputed:
        each = [replace(self, dataset=one) for one in self.dataset.others]
        surveys = [
            one.survey(label, wave).take(one.members(label, wave, condition))
            for one in ([self, *each] if each else ())
        ]
        return imputed(surveys, self.target.estimand, formula)

    def statistic(
        self, label: str, condition: str | None = None, stratify: Stratifier | None = None
    ) -> MeasuredStatistic:
        """For the subgroup that meets `condition`, in the strata that `stratify` makes."""
        share, whole = self.given[FieldOptions].subgroup_share, self._moments(label, condition)
        return replace(
            self.measured(label, whole, share, stratify, condition), history=self.history(condition)
        )

    def _moments(self, label: str, condition: str | None) -> Moments:
        estimand = self.target.estimand
        key = self.dataset, label, condition, estimand, self.lag, self._share_under_line
        if key not in self.known:
            members = {wave: self.members(label, wave, condition) for wave in self.waves}
            self.known[key] = Moments(self.pilot(label, members, condition))
        moments: Moments = self.known[key]
        return moments

    def history(self, condition: str | None) -> History:
        estimand, data = self.target.estimand, self.given[DataOptions]
        key = self.dataset, condition, estimand, "deff" in self.given.values, self._share_under_line
        if key not in self.known:
            variable = data.value, data.indicator, data.linked, data.where, condition
            name: tuple[object, ...] = variable, estimand.formula, self.given[FormulaOptions]
            last = self.dataset.waves[-1].empty
            is_panel = last.ids is not None or last.design.clustered
            self.known[key] = History(name, estimand, is_panel, partial(self._readings, condition))
        history: History = self.known[key]
        return history

    def _readings(self, condition: str | None) -> dict[str, list[WaveNeed | None]]:
        waves = range(self.waves[-1] + 1)
        return {
            label: [self._reading(label, wave, condition) for wave in waves]
            for label in self.labels
        }

    def _reading(self, label: str, wave: int, condition: str | None) -> WaveNeed | None:
        if self.waves == [wave]:
            pilot = self._moments(label, condition).pilot
        else:
            pilot = self.pilot(label, {wave: self.members(label, wave, condition)}, condition)
        try:
            pilot.check()
            is_own = "deff" not in self.given.values
            return wave_need(pilot, own_design=is_own)  # type: ignore[arg-type]
        except NotEstimableError:
            return None

    def measured(
        self,
        label: str,
        whole: Moments,
        share: float,
        stratify: Stratifier | None = None,
        condition: str | None = None,
    ) -> MeasuredStatistic:
        pilot, design = whole.pilot, self.design(label, None, condition)
        pilot.check()
        key = whole, stratify or self._has_fractions(pilot, design)
        if key not in self.known:
            plan = None
            if stratify:
                plan = stratify([self.dataset.waves[wave] for wave in self.waves], pilot.frames)
            elif key[1]:
                plan = _pilots_strata(pilot.frames)
            self.known[key] = Moments(pilot, plan) if plan else whole
        plain = MeasuredQuantile if pilot.estimand.is_quantile else MeasuredLinear
        kind = plain if pilot.estimand.is_plain else MeasuredFormula
        name = self.given[SeedOptions].seed, label
        return kind(self.target.estimand, design, whole, self.known[key], share, self.method, name)

    def _has_fractions(self, pilot: Pilot, design: SampleDesign) -> bool:
        """Whether the pilot's strata have to be kept apart, each with its own fraction."""
        wave = pilot.waves[0]
        is_plain = not (
            wave.design.has_psus or wave.replicates or design.deff or design.is_two_stage
        )
        return wave.design.stratified and (
            "fpc" in self.given.values or (is_plain and "population" in self.given.values)
        )

    def method_notices(self) -> list[Notice]:
        return [*super().method_notices(), *pilot_notices.of_method(self)]

    def chance_notices(self) -> list[Notice]:
        return pilot_notices.of_chance(self)

    def notices(self) -> list[Notice]:
        return pilot_notices.of_data(self, super().notices())

    @cached_property
    def eligibility(self) -> float:
        """The least share of a wave's respondents, by weight, that is usable."""
        frames = [wave.sampled for wave in self.dataset.waves[-2:]]
        return min(
            float(frame.weights[frame.usable].sum() / frame.weights[frame.responded].sum())
            for frame in frames
        )

    @property
    def counts_eligible_only(self) -> bool:
        return "eligible" not in self.given.values and self.eligibility < _ALL_ELIGIBLE


def _pilots_strata(frames: Sequence[SampledCases]) -> Stratification:
    names = np.unique(np.concatenate([frame.stratum for frame in frames]))
    return Stratification(
        tuple(np.searchsorted(names, frame.stratum) for frame in frames), len(names)
    )
