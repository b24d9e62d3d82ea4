"""Sample sizes for medians, other quantiles and their change, under real survey designs.

Each function does what the command of the same name does, and takes its options as keywords.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from samplesize.api.result import Result
from samplesize.core.errors import InputError
from samplesize.core.version import __version__

if TYPE_CHECKING:
    from samplesize.api.allocation import allocate
    from samplesize.api.bounds import bounds
    from samplesize.api.drafting import init
    from samplesize.api.estimation import estimate
    from samplesize.api.files import example, inspect
    from samplesize.api.plans import check, compare, plan
    from samplesize.api.rehearsal import rehearse
    from samplesize.api.selection import select
    from samplesize.api.simulation import simulate
    from samplesize.api.sizing import precision, size
    from samplesize.api.stages import follow_up, three_stage, two_stage
    from samplesize.api.studies import study


# Imported on first use, so that --help and bounds do not wait for NumPy and pandas.
_HOMES = {
    "allocate": "api.allocation",
    "bounds": "api.bounds",
    "check": "api.plans",
    "compare": "api.plans",
    "estimate": "api.estimation",
    "example": "api.files",
    "follow_up": "api.stages",
    "init": "api.drafting",
    "inspect": "api.files",
    "plan": "api.plans",
    "precision": "api.sizing",
    "rehearse": "api.rehearsal",
    "select": "api.selection",
    "simulate": "api.simulation",
    "size": "api.sizing",
    "study": "api.studies",
    "three_stage": "api.stages",
    "two_stage": "api.stages",
}

__all__ = [
    "InputError",
    "Result",
    "__version__",
    "allocate",
    "bounds",
    "check",
    "compare",
    "estimate",
    "example",
    "follow_up",
    "init",
    "inspect",
    "plan",
    "precision",
    "rehearse",
    "select",
    "simulate",
    "size",
    "study",
    "three_stage",
    "two_stage",
]


# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'samplesize' has no attribute {name!r}")
        return getattr(import_module(f"samplesize.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
