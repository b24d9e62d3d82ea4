"""What to do with certainty units and with strata that hold one PSU."""

from dataclasses import replace

import numpy as np

from samplesize.core.arrays import Bools, Ints, Keys
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice, Notices
from samplesize.survey.design import SurveyDesign, design_of


def split_units(stratum: Ints, keys: Keys, own_keys: Keys, rows: Bools) -> tuple[Ints, Keys]:
    """Make each PSU among `rows` a stratum, whose rows are the units that were sampled."""
    new_strata = np.unique(keys[rows], return_inverse=True)[1]
    stratum = stratum.copy()
    stratum[rows] = stratum.max() + 1 + new_strata
    return stratum, np.where(rows, own_keys, keys)


def settle_lonely(
    design: SurveyDesign, unit: Ints, own_keys: Keys, labels: list[str], policy: str | None
) -> tuple[SurveyDesign, Ints, Notices]:
    """The design under the policy, each row's unit in it, and what was done."""
    # A stratum that is taken whole has no variance to measure.
    lonely = np.flatnonzero(((design.counts == 1) & (design.fraction < 1))[: len(labels)])
    if not len(lonely) or len(design.keys) == 1:
        return design, unit, ()
    names = [labels[index] for index in lonely]
    if policy is None:
        raise InputError("lonely-psu", count=len(lonely), strata=names)
    if policy == "adjust":
        design = replace(design, centre_lonely=True)
    elif policy == "collapse":
        design = replace(design, stratum=_collapsed(design, lonely)[design.stratum])
    elif policy == "split":
        stratum = design.stratum[unit]
        stratum, keys = split_units(stratum, design.keys[unit], own_keys, np.isin(stratum, lonely))
        fraction = design.fraction
        design, unit = design_of(stratum, keys, clustered=design.clustered)
        design.fraction[: len(fraction)] = fraction
    return design, unit, (Notice("lonely-policy", policy=policy, count=len(names), strata=names),)


def _collapsed(design: SurveyDesign, lonely: Ints) -> Ints:
    """Each stratum's new number: lonely ones pair off in order, or join the nearest other."""
    target = np.arange(len(design.counts))
    if len(lonely) == 1:
        others = np.setdiff1d(np.flatnonzero(design.counts), lonely)
        target[lonely] = others[np.abs(others - lonely[0]).argmin()]
    else:
        pair = np.minimum(np.arange(len(lonely)) // 2, len(lonely) // 2 - 1)
        target[lonely] = lonely[2 * pair]
    return target
