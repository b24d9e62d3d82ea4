"""What the optimiser gives a plan: its sizes, their gap, and the price of each statement."""

from dataclasses import dataclass, replace

from samplesize.allocation.savings import EASING
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.redesign.cheapest import cheapest
from samplesize.redesign.samples import Sizes
from samplesize.redesign.sizing import Design, Redesign


@dataclass(frozen=True)
class PriceRow:
    """`saving` is what a target a tenth looser would save: money, or without costs, cases."""

    statement: str
    binds: bool
    saving: float


def meeting_all(redesign: Redesign, given: Sizes) -> Design | None:
    return cheapest(redesign, dict.fromkeys(redesign.reachable, 1.0), given)


def computed(redesign: Redesign) -> Design:
    """As if only the fixed samples had adopted sizes."""
    found = meeting_all(redesign, redesign.fixed) if redesign.is_optimised else None
    return found or Design(redesign, redesign.computed, {})


def as_fielded(redesign: Redesign) -> Redesign:
    """With the sizes and allocation that the plan fields."""
    if not redesign.is_optimised:
        return redesign
    design = meeting_all(redesign, redesign.given)
    if design is None:
        return replace(redesign, notices=(*redesign.notices, Notice("optimiser-failed")))
    needed = dict(design.sizes)
    for sample, others in redesign.freed().items():
        sizes = (meeting_all(redesign, others) or computed(redesign)).sizes
        needed |= {place: sizes[place] for place in redesign.samples.by_name[sample]}
    return replace(design.redesign, chosen=(design.sizes, needed))


def price_rows(redesign: Redesign) -> list[PriceRow]:
    """In the cheapest design, with no adopted sizes but those of fixed samples."""
    design, rows = meeting_all(redesign, redesign.fixed), []
    if design is None:
        return []
    chosen = design.redesign
    tight = {
        one.subject.statement for one in chosen.reachable if chosen.is_tight(one, design.sizes)
    }
    for name in redesign.statements:
        ratios = {one: EASING if one.subject.statement == name else 1.0 for one in design.ratios}
        eased = cheapest(redesign, ratios, redesign.fixed) if name in tight else None
        saving = max(design.expense - eased.expense, 0) if eased else 0.0
        rows.append(PriceRow(name, name in tight, saving))
    return rows


def saving_notices(redesign: Redesign) -> list[Notice]:
    """For a plan that is not optimised, what it would save if it were."""
    own = computed(redesign)
    try:
        design = meeting_all(redesign, redesign.fixed)
    except InputError:
        return []
    if design is None or design.expense > own.expense * 0.9995:
        return []
    saving = own.expense - design.expense
    if redesign.samples.prices_cases:
        return [Notice("would-save", saving=saving, cost=design.cost)]
    return [Notice("would-save-cases", saving=saving)]
