"""Codes, names, boundaries and neighbours of areas."""

from mrp_core.geography.atlas import Atlas
from mrp_core.geography.build import build_atlases

__all__ = ["Atlas", "build_atlases"]
