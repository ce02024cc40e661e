"""A table of records or counts, turned into cells and a ledger."""

from mrp_core.prepare.records.pipeline import Inspection, inspect_sample, prepare_sample
from mrp_core.prepare.sample import Sample

__all__ = ["Inspection", "Sample", "inspect_sample", "prepare_sample"]
