"""`bounds`, which needs no arrays and so starts at once."""

from typing import Unpack

from samplesize.api.calls import begin, public
from samplesize.api.keywords import BoundsKeywords
from samplesize.api.result import Result
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.options import commands
from samplesize.options.planning import BoundsOptions, PanelOptions
from samplesize.variance.percent_change import BoundsRow, bounds_rows, panel_notice, stated_panel


@public(commands.BOUNDS)
def bounds(**options: Unpack[BoundsKeywords]) -> Result[BoundsRow]:
    """The variance of a percent change under three assumptions, and the CV each asks of a wave.

    >>> round(samplesize.bounds(change="10%", se="5%").rows[0].factor, 2)
    2.01
    """
    call = begin("bounds", (), options, commands.BOUNDS)
    change, se = call.given[BoundsOptions].change, call.given[BoundsOptions].se
    if change is None or se is None:
        raise InputError("bounds-incomplete")
    panel = call.given[PanelOptions]
    overlap, correlation = stated_panel(panel.overlap, panel.correlation)
    rows = bounds_rows(change, se, overlap * correlation)
    strictest = max(rows, key=lambda row: row.factor)
    notices = [
        Notice("bounds-factor"),
        Notice("bounds-assumptions"),
        panel_notice(overlap, correlation),
    ]
    if strictest.factor > rows[0].factor:
        notices.append(
            Notice(
                "ahs-not-a-bound",
                achieved=strictest.se_at_ahs_cv,
                assumption=strictest.assumption,
                target=se,
            )
        )
    return call.result(
        Notice("cv-enough", cv=strictest.cv or 0),
        rows,
        notices,
        statements=[Notice("bounds-statement", change=change, se=se)],
    )
