"""What differs between the kinds of analysis: how files become a study, and a study a model."""

from collections.abc import Callable
from typing import Any

from threadpoolctl import threadpool_limits

from mrp_core.fitting.mrp_study import mrp_study
from mrp_core.models.model import Model
from mrp_core.models.mrp import mrp_model
from mrp_core.spec import Spec
from mrp_core.study import Study

_STUDIES: dict[str, Callable[[Any], Study]] = {"mrp": mrp_study}
_MODELS: dict[str, Callable[[Any, Study], Model]] = {"mrp": mrp_model}


def build_study(spec: Spec) -> Study:
    return _STUDIES[spec.kind](spec)


def build_model(spec: Spec, study: Study) -> Model:
    """Raises InputError, before any sampling, for a model that cannot be identified or poststratified."""
    with threadpool_limits(1):  # the number of threads changes rounding, and with it every draw
        return _MODELS[spec.kind](spec, study)
