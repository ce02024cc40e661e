from mrp_core.geography import build_atlases
from mrp_core.geography.matching import find_us_level


def build_atlas(column, labels, options, ledger):
    distinct = sorted({str(label) for label in labels})
    us = find_us_level(column, distinct)
    return build_atlases({column: distinct}, {column: us} if us else {}, options, ledger)[column]
