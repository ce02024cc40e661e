"""Files of any common format, as tables of trimmed text."""

from mrp_core.read.files import LIMITS
from mrp_core.read.missing import read_numbers
from mrp_core.read.numbers import is_numeric, to_numbers
from mrp_core.read.reading import reading_of, require_clear
from mrp_core.read.table import read_table, sheet_names

__all__ = [
    "LIMITS",
    "is_numeric",
    "read_numbers",
    "read_table",
    "reading_of",
    "require_clear",
    "sheet_names",
    "to_numbers",
]
