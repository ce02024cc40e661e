"""Samplers: a model and settings in, draws out."""

from mrp_core.engines.cmdstan import CmdStan
from mrp_core.engines.sampler import Sampler, SamplerSettings
from mrp_core.engines.stanli import Stanli

SAMPLERS: dict[str, Sampler] = {sampler.name: sampler for sampler in (Stanli(), CmdStan())}

__all__ = ["SAMPLERS", "Sampler", "SamplerSettings"]
