"""`two_stage`, `three_stage` and `follow_up`: the best design for given costs, in closed form."""

from dataclasses import fields
from typing import Unpack

from samplesize.api.calls import begin, public
from samplesize.api.keywords import FollowUpKeywords, ThreeStageKeywords, TwoStageKeywords
from samplesize.api.result import Result
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.design.aim import Aim
from samplesize.design.follow_up import FollowUpRow, follow_up_rows
from samplesize.design.three_stage import ThreeStageModel, ThreeStageRow, three_stage_rows
from samplesize.design.two_stage import TwoStageModel, TwoStageRow, two_stage_rows
from samplesize.options import commands
from samplesize.options.allocation import FollowUpOptions, ThreeStageOptions, TwoStageOptions


@public(commands.TWO_STAGE)
def two_stage(**options: Unpack[TwoStageKeywords]) -> Result[TwoStageRow]:
    """The best number of PSUs and take for given costs, or the take for a fixed number of PSUs.

    >>> result = samplesize.two_stage(per_psu=750, per_complete=100, homogeneity=0.05, budget=1e5)
    >>> round(result.rows[0].take, 1)
    11.9
    """
    call = begin("two-stage", (), options, commands.TWO_STAGE)
    chosen = call.given[TwoStageOptions]
    if not (chosen.per_psu and chosen.per_complete and chosen.homogeneity):
        raise InputError("two-stage-incomplete")
    model = TwoStageModel(chosen.per_psu, chosen.per_complete, chosen.homogeneity)
    rows = two_stage_rows(model, _aim(chosen), chosen.psus)
    best = rows[-1]
    answer = Notice("no-design", notes=best.notes)
    if best.cv:
        answer = Notice(
            "two-stage-design", take=best.take, psus=best.psus, cv=best.cv, cost=best.cost
        )
    return call.result(answer, rows, [Notice("equal-psus")])


@public(commands.THREE_STAGE)
def three_stage(**options: Unpack[ThreeStageKeywords]) -> Result[ThreeStageRow]:
    """The best numbers of PSUs, of second-stage units in each, and of completes in those.

    >>> costs = {"per_psu": 500, "per_ssu": 100, "per_complete": 120, "budget": 100_000}
    >>> result = samplesize.three_stage(**costs, homogeneity=0.01, ssu_homogeneity=0.1)
    >>> round(result.rows[0].ssus, 1)
    7.1
    """
    call = begin("three-stage", (), options, commands.THREE_STAGE)
    chosen = call.given[ThreeStageOptions]
    figures = [getattr(chosen, item.name) for item in fields(ThreeStageModel)]
    if None in figures:
        raise InputError("three-stage-incomplete")
    rows = three_stage_rows(ThreeStageModel(*figures), _aim(chosen))
    best = rows[-1]
    answer = Notice(
        "three-stage-design",
        take=best.ssu_take,
        ssus=best.ssus,
        psus=best.psus,
        cv=best.cv,
        cost=best.cost,
    )
    return call.result(answer, rows, [Notice("equal-ssus")])


@public(commands.FOLLOW_UP)
def follow_up(**options: Unpack[FollowUpKeywords]) -> Result[FollowUpRow]:
    """The best share of nonrespondents to follow up, when that costs more than a first attempt.

    >>> result = samplesize.follow_up(per_case=50, per_follow_up=200, response=0.5, budget=1e5)
    >>> round(result.rows[0].share, 4)
    0.7071
    """
    call = begin("follow-up", (), options, commands.FOLLOW_UP)
    chosen = call.given[FollowUpOptions]
    first, later, response = chosen.per_case, chosen.per_follow_up, chosen.response
    if not (first and later and response):
        raise InputError("follow-up-incomplete")
    rows = follow_up_rows(response, chosen.follow_up_response, first, later, _aim(chosen))
    best = rows[1]
    answer = Notice(
        "follow-up-design", fielded=best.fielded, share=best.share, cv=best.cv, cost=best.cost
    )
    return call.result(answer, rows, [Notice("follow-up-model", rate=chosen.follow_up_response)])


def _aim(chosen: TwoStageOptions | ThreeStageOptions | FollowUpOptions) -> Aim:
    return Aim(chosen.relvariance, chosen.budget or 0.0, chosen.cv or 0.0)
