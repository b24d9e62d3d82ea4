"""Warnings that response may differ by place, where a plan counts on one rate."""

from collections.abc import Mapping

import numpy as np

from samplesize.core.arrays import ratio, sums
from samplesize.core.notices import Notice
from samplesize.design.cells import Cells
from samplesize.design.sample import Place
from samplesize.evidence.cutting import group_of_rows, shows
from samplesize.plans.resolver.designs import ResolvedSample
from samplesize.plans.resolver.keys import Precedence
from samplesize.plans.resolver.sections import SampleSection

_MUCH_LOWER = 0.85
_UNLIKE, _BY_DESIGN = 1.3, 4.0
"""The ratios of mean weights that nonresponse alone could explain."""
_LEAST_ROWS = 30


def response_notices(
    precedence: Precedence,
    sample: SampleSection,
    cells: Cells,
    places: Mapping[Place, ResolvedSample],
) -> list[Notice]:
    return [*_of_top_ups(precedence, cells, places), *_of_weights(precedence, sample, cells)]


def _of_top_ups(
    precedence: Precedence, cells: Cells, places: Mapping[Place, ResolvedSample]
) -> list[Notice]:
    """A domain that has a low rate of its own may well have it in the national sample too."""
    national, found = places[cells.national].design, []
    rates = np.array([one.response for one in national.in_strata(len(cells.stratum_sizes))])
    for (name, domain), spread in zip(cells.covers, cells.spreads, strict=True):
        own = precedence.plan.samples[name].settings_of(domain).get("response")
        counted = float(spread @ rates[cells.stratum])
        if own and "response" not in precedence.swept and own < _MUCH_LOWER * counted:
            found.append(
                Notice(
                    "place-responds-less",
                    sample=cells.national[0],
                    place=domain,
                    low=float(own),
                    high=counted,
                )
            )
    return found


def _of_weights(precedence: Precedence, sample: SampleSection, cells: Cells) -> list[Notice]:
    """An allocation replaces the pilot's sampling rates, but not what nonresponse did to them. The
    two look alike in the weights, unless the pilot gives its fractions.
    """
    if (
        not cells.rule
        or sample.table
        or len(cells.stratum_sizes) == 1
        or any("response" in one.values for one in sample.strata.values())
    ):
        return []
    wave = precedence.with_data(precedence.served_by(sample)[0]).data.dataset.waves[-1]
    cases, count = wave.sampled, len(cells.stratum_sizes)
    if cases.fraction.any() or not shows(wave, cells.groupings[0]):
        return []
    stratum = group_of_rows(wave, cases, cells.groupings[0])
    rows = np.bincount(stratum, minlength=count)
    means = ratio(sums(stratum, cases.weights, count), rows)[rows >= _LEAST_ROWS]
    if len(means) < 2 or not _UNLIKE < (times := means.max() / means.min()) < _BY_DESIGN:
        return []
    return [Notice("nonresponse-allocated-away", sample=sample.name, times=float(times))]
