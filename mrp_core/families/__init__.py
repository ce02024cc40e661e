"""Families: everything that depends on the kind of outcome. A study carries one, and the rest of the code asks it."""

from mrp_core.families.answers import CategoricalFamily, OrdinalFamily
from mrp_core.families.base import Family, Likelihood
from mrp_core.families.binomial import BinomialFamily
from mrp_core.families.direct import DirectMeans, DirectShares
from mrp_core.families.events import PoissonFamily
from mrp_core.families.normal import NormalFamily
from mrp_core.families.poisson import ReportedCounts

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        BinomialFamily(),
        NormalFamily(),
        DirectShares(),
        DirectMeans(),
        ReportedCounts(),
        PoissonFamily(),
        CategoricalFamily(),
        OrdinalFamily(),
    )
}

FAMILY_OPTIONS = sorted({option for family in FAMILIES.values() for option in family.options})

__all__ = ["FAMILIES", "FAMILY_OPTIONS", "Family", "Likelihood"]
