"""Bundled, uploaded, raked or downloaded populations, and their link to the sample."""

from mrp_core.population.linking import link_population
from mrp_core.population.places import outlying_zips
from mrp_core.population.reading import read_population

__all__ = ["link_population", "outlying_zips", "read_population"]
