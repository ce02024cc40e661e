"""Multilevel regression and poststratification, and small-area estimation.

`__all__` is the public API, with the functions of `mrp_core.figures`. Names are imported on first use, so that the
command line and worker processes start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mrp_core.api import counts, fit, survey
    from mrp_core.errors import InputError
    from mrp_core.results.fit import Fit
    from mrp_core.results.running import compare, cross_validate, run
    from mrp_core.spec import CountsSpec, MRPSpec, SurveySpec

_HOMES = {
    "api": ("fit", "survey", "counts"),
    "errors": ("InputError",),
    "results.fit": ("Fit",),
    "results.running": ("run", "compare", "cross_validate"),
    "spec": ("MRPSpec", "SurveySpec", "CountsSpec"),
}

__all__ = [
    "CountsSpec",
    "Fit",
    "InputError",
    "MRPSpec",
    "SurveySpec",
    "compare",
    "counts",
    "cross_validate",
    "fit",
    "run",
    "survey",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
