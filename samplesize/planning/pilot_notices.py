"""What an answer from a pilot's microdata has to say of its methods and its data."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from samplesize.assurance.draws import DRAWS
from samplesize.core.notices import Notice
from samplesize.estimators.choosing import formula_notices
from samplesize.options.planning import FieldOptions
from samplesize.options.simulation import SubgroupOptions
from samplesize.planning.design import response_rate
from samplesize.planning.rotation import rotation_of
from samplesize.planning.uncertainty import PILOTS
from samplesize.survey.cases import SampledCases

if TYPE_CHECKING:
    from samplesize.planning.microdata import PilotData

_UNLIKE_ELIGIBILITY = 0.9
_ROTATION_SHOWS = 0.9


def of_method(data: PilotData) -> list[Notice]:
    found, estimand = [], data.target.estimand
    if "deff" not in data.given.values:
        found.append(Notice("deff-measured", sources=data.dataset.variance_sources))
    if estimand.is_change and data.method != "ahs":
        moved = Notice("rescaled" if estimand.relative else "shifted")
        found.append(
            Notice("wave-2-moved" if len(data.dataset.waves) > 1 else "wave-1-reused", moved=moved)
        )
    if data.target.assurance:
        return [*found, Notice("interval-later")]
    return [*found, Notice("interval-method", resamplings=PILOTS)]


def of_chance(data: PilotData) -> list[Notice]:
    found, waves = [Notice("chance-method", draws=DRAWS)], data.waves[-1] + 1
    subgroups = data.given[SubgroupOptions].subgroups
    history = data.history(subgroups[0][1] if subgroups else None)
    if not history.needs:
        return []
    found.append(Notice("drift-allowed", drift=history.drift.typical, waves=waves))
    if not data.target.assurance:
        return found
    if data.method == "ahs":
        found.append(Notice("assurance-replaces-ahs"))
    if history.growth:
        found.append(Notice("growth-continues", growth=math.expm1(history.growth / 2)))
    elif data.target.estimand.is_in_amounts and (waves == 1 or "group" in data.given.values):
        found.append(Notice("prices-held"))
    return found


def of_data(data: PilotData, of_response: list[Notice]) -> list[Notice]:
    """`of_response` is what is said where the pilot does not measure that."""
    dataset, given = data.dataset, data.given.values
    found, formula = list(dataset.notices), data.target.estimand.formula
    found += [] if data.target.estimand.is_plain else formula_notices(formula, data.given)
    if data.target.estimand.gap is not None:
        found.append(Notice("gap-in-one-wave"))
    rotation = rotation_of(data.given)
    if rotation and rotation.lags_used and not rotation.known and "linked" not in given:
        found.append(Notice("lags-measured", lags=len(dataset.waves) - 1))
    elif len(dataset.waves) > 1 and not (data.target.estimand.is_change or "linked" in given):
        found.append(Notice("last-wave-only"))
    elif len(dataset.waves) > 2 and data.lag == 1:
        found.append(Notice("last-two-waves"))
    sources = {source.code for source in dataset.variance_sources}
    if "household" in given:
        found.append(Notice("cases-are-households"))
    if (
        sources in ({"weights-alone"}, {"households"})
        and not {"deff", "homogeneity"} & given.keys()
    ):
        found.append(Notice("clustering-uncounted"))
    if "id" in given and len(data.waves) == 1 and not {"linked", "average"} & given.keys():
        found.append(Notice("id-only-checked"))
    if dataset.others:
        found.append(
            Notice("deff-includes-imputation" if "deff" in given else "imputation-counted")
        )
    if data.target.estimand.is_total and dataset.has_relative_weights:
        found.append(Notice("total-of-relative-weights"))
    if "fpc" in given:
        found.append(Notice("fractions-counted"))
    elif "population" not in given and _seems_take_all(dataset.waves[-1].sampled):
        found.append(Notice("take-all-uncounted"))
    if "respondent" in given and not response_rate(data.given[FieldOptions]):
        found.append(Notice("response-measured"))
    else:
        found += of_response
    return [*found, *_of_eligibility(data), *_of_lost_units(data)]


def _of_eligibility(data: PilotData) -> list[Notice]:
    if data.counts_eligible_only:
        return [Notice("all-counted-eligible", share=data.eligibility)]
    stated = data.given[FieldOptions].eligible
    if not isinstance(stated, float) or len(data.labels) == 1:
        return []
    shares = {label: data.sampled(label).eligibility for label in data.labels}
    overall = data.dataset.waves[data.waves[-1]].sampled.eligibility
    return [
        Notice("eligibility-differs", domain=label, share=share)
        for label, share in shares.items()
        if share < _UNLIKE_ELIGIBILITY * min(stated, overall)
    ]


def _of_lost_units(data: PilotData) -> list[Notice]:
    """Whether the pilot lost more of its units than the stated response explains."""
    if "linked" not in data.given.values or {"overlap", "rotation"} & data.given.values.keys():
        return []
    field = data.given[FieldOptions]
    pairs = sum(len(surveys[0]) for surveys in data.dataset.domains.values())
    kept = pairs / max(sum(map(len, data.dataset.waves[0].domains.values())), 1)
    explained = (field.two_wave_response or 1) / (field.response or 1)
    return [Notice("pilot-rotates", share=kept)] if kept < _ROTATION_SHOWS * explained else []


def _seems_take_all(frame: SampledCases) -> bool:
    """Whether every weight in some stratum is 1, and no weight anywhere is less."""
    if frame.weights.min() != 1 or frame.weights.max() == 1:
        return False
    return len(np.setdiff1d(frame.stratum, frame.stratum[frame.weights > 1])) > 0
