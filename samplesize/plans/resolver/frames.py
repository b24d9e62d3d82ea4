"""A sample's frame of PSUs, in the strata of its table or its microdata."""

from dataclasses import replace

import numpy as np

from samplesize.allocation.rules import StratumTable
from samplesize.allocation.steps import apportioned
from samplesize.core.arrays import sums
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.design.cells import Cells
from samplesize.design.sample import SampleDesign
from samplesize.io.summaries.frame import FrameFile
from samplesize.plans.resolver.keys import Precedence
from samplesize.plans.resolver.sections import SampleSection
from samplesize.statements.tables import on_frame
from samplesize.survey.psu_frame import PsuFrame

_UNLIKE = 1.25


def frame_file(precedence: Precedence, sample: SampleSection) -> FrameFile:
    assert sample.frame
    return precedence.library.frame_file(sample.frame, sample.reading.for_a_frame)


def frame_of(precedence: Precedence, sample: SampleSection, labels: list[str]) -> PsuFrame:
    if sample.table and (frame := precedence.indicators(sample).file.summary.frame):
        return frame
    return frame_file(precedence, sample).in_strata(
        labels, precedence.served_by(sample)[0].files[-1].name
    )


def in_frames_units(table: StratumTable, frame: PsuFrame) -> StratumTable:
    """The pilot's strata, with the units that there are to draw."""
    table = table.in_frame_units(frame.units / table.populations)
    return replace(
        table, populations=frame.units, sizes=frame.units, take_all=np.zeros_like(table.take_all)
    )


def with_frame(
    precedence: Precedence, sample: SampleSection, cells: Cells, design: SampleDesign
) -> SampleDesign:
    """A number of PSUs for the whole sample is shared as its rule would share cases."""
    frame = frame_of(precedence, sample, cells.names)
    if design.psus:
        if cells.is_optimised and len(cells.names) > 1:
            raise InputError("psus-to-share")
        least, most = int(frame.fewest.sum()), int(frame.counts.sum())
        if not least <= design.psus <= most:
            raise InputError("psus-unfit-for-frame", least=least, most=most)
        counts = apportioned(
            design.psus, cells.over_strata.weights, frame.fewest, frame.counts.astype(float)
        )
        strata = (replace(one, psus=int(n)) for one, n in zip(design.strata, counts, strict=True))
        design = replace(design, psus=None, strata=tuple(strata))
    return on_frame(design, frame, cells.names)


def notices_of_frame(
    precedence: Precedence, sample: SampleSection, cells: Cells, frame: PsuFrame
) -> list[Notice]:
    """Where it does not seem to be the frame of the pilot."""
    found = (
        [Notice("psus-shared-by-rule")]
        if "psus" in sample.given.values and len(cells.names) > 1
        else []
    )
    if sample.table:
        return found
    found += frame_file(precedence, sample).notices
    cases = precedence.with_data(precedence.served_by(sample)[0]).data.dataset.waves[-1].sampled
    weight, units = float(cases.weights.sum()), float(cells.stratum_sizes.sum())
    # Weights that average about 1 have been rescaled, and count nothing.
    if weight > _UNLIKE * units or _UNLIKE * len(cases) < weight < units / _UNLIKE:
        found.append(Notice("frame-unlike-pilot", units=units, weight=weight))
    drawn = sums(cells.stratum, ~cells.is_certain) > 0
    if (unshown := ~drawn & (frame.counts > 1)).any():
        found.append(
            Notice("clustering-unshown", strata=[cells.names[h] for h in np.flatnonzero(unshown)])
        )
    return found
