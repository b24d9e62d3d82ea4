"""Second-stage units and follow-up, as the two-stage design and response that they amount to."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from samplesize.core.errors import InputError
from samplesize.core.ranges import Span
from samplesize.design.follow_up import FollowUp, best_share
from samplesize.design.three_stage import ThreeStageModel
from samplesize.redesign.schema import SampleKeys, UnitCosts


def three_stages(
    keys: SampleKeys, design: Mapping[str, Any], costs: UnitCosts, per_complete: float
) -> tuple[float, float, float]:
    """The completes in an SSU and in a PSU, and the one homogeneity with the same design effect.
    `per_complete` includes the cases fielded to get one.
    """
    rho, take = design.get("homogeneity"), design.get("take")
    if not (rho and keys.ssu_homogeneity) or "psus" in design:
        raise InputError("ssus-incomplete")
    if not (keys.ssu_take or (costs.per_ssu and per_complete)) or not (take or costs.per_psu):
        raise InputError("ssus-unsized")
    stages = ThreeStageModel(
        costs.per_psu, costs.per_ssu, per_complete or 1e-9, rho, keys.ssu_homogeneity
    )
    ssu_take = keys.ssu_take or min(round(stages.best_ssu_take()), take or float("inf"))
    take = take or ssu_take * round(stages.best_ssus(ssu_take))
    if take < ssu_take:
        raise InputError("ssu-over-take")
    loss = stages.design_effect(take / ssu_take, ssu_take) - 1
    return ssu_take, take, min(loss / (take - 1), 0.999) if take > 1 else rho


def follow_up_of(
    keys: SampleKeys, design: Mapping[str, Any], costs: UnitCosts, eligible: float
) -> FollowUp | None:
    if keys.follow_up is None:
        if keys.follow_up_response is not None:
            raise InputError("follow-up-response-alone")
        return None
    response, later = design.get("response", 1.0), keys.follow_up_response or 1.0
    if response == 1:
        raise InputError("follow-up-without-response")
    if not isinstance(keys.follow_up, str):
        return FollowUp(response, later, keys.follow_up)
    first = costs.per_case / eligible + response * costs.per_complete
    if not (first and costs.per_follow_up):
        raise InputError("follow-up-without-costs")
    share = best_share(response, later, first, costs.per_follow_up + later * costs.per_complete)
    return FollowUp(response, later, share)


def followed_up(options: Mapping[str, Any], follow_up: FollowUp) -> dict[str, Any]:
    """With rates and takes counted in completes of equal weight."""
    response = options["response"]

    def worth(rate: float) -> float:
        return replace(follow_up, response=rate).worth

    gain, found = worth(response) / response, dict(options)
    for name, convert in (
        ("response", worth),
        ("two_wave_response", lambda rate: min(rate * gain, 1)),
    ):
        if isinstance(rate := options.get(name), Span):
            found[name] = Span(convert(rate.low), convert(rate.high))
        elif rate:
            found[name] = convert(rate)
    if "take" in options:
        found["take"] = max(options["take"] * follow_up.worth / follow_up.completes, 1.0)
    return found
