"""The samplers, by the names that users know them by."""

from mrp_core.engines.sampler import Sampler
from mrp_core.engines.stan import CmdStan, Stanli

SAMPLERS: dict[str, Sampler] = {sampler.name: sampler for sampler in (Stanli(), CmdStan())}
