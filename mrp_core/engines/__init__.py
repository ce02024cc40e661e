"""Stan program + data -> draws."""

from mrp_core.engines.request import Request, Samples
from mrp_core.engines.sampling import ENGINES, check_engine, sample

__all__ = ["ENGINES", "Request", "Samples", "check_engine", "sample"]
