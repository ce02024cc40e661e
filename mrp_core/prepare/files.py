"""The one way in for the tables of an analysis."""

import pandas as pd

from mrp_core.geography.published import with_distinct_counties, with_whole_codes
from mrp_core.read.inputs import AnyOptions, Source, read_input


def read_file(options: AnyOptions, option: str, source: Source) -> pd.DataFrame:
    """The table that `option` names, as text, with its settings applied and its U.S. codes whole."""
    table = with_whole_codes(read_input(options, option, source))
    # The sample and the predictors are matched row by row, with each row's state. These two define the levels.
    return with_distinct_counties(table) if option in ("population", "margins") else table
