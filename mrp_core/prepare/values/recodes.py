"""The user's own recodings."""

from collections.abc import Mapping

import pandas as pd

from mrp_core.labels import label_key, listing
from mrp_core.ledger import Ledger
from mrp_core.prepare.values.words import distinct, find_column, same_name


def recode(
    table: pd.DataFrame,
    recodes: Mapping[str, Mapping[str, str]],
    ledger: Ledger,
    *,
    roles: Mapping[str, str] | None = None,
    what: str = "sample",
) -> pd.DataFrame:
    """A copy with FROM replaced by TO in each column, named by its own name or its role. Empty text means missing.

    All of a column's replacements happen at once, so two values can swap.
    """
    by_column: dict[str, dict[str, str]] = {}
    for name, changes in recodes.items():
        column = same_name(name, table.columns) or (roles or {}).get(name) or find_column(name, table.columns, what)
        by_column.setdefault(column, {}).update({old.strip(): new.strip() for old, new in changes.items()})
    recoded = table.copy(deep=False)
    for column, changes in by_column.items():
        # The ledger is shared with the results, so it names no value of the identifier.
        private = column == (roles or {}).get("id")
        recoded[column] = _replace(table[column].fillna(""), changes, ledger, what, private)
    return recoded


def _replace(values: pd.Series, changes: Mapping[str, str], ledger: Ledger, what: str, private: bool) -> pd.Series:
    counts = values.value_counts().to_dict()
    replacements: dict[str, str] = {}
    for old, new in changes.items():
        matches = [
            value for value in counts if value == old or (value not in changes and label_key(value) == label_key(old))
        ]
        replacements |= dict.fromkeys(matches, new)
        change = "a value replaced" if private else f"{_shown(old)} replaced by {_shown(new)}"
        ledger.add("recoded", str(values.name), f"{change}, as asked", sum(counts[m] for m in matches), what)
        if not matches and not private:
            ledger.warn(
                f"The {what}'s column '{values.name}' has no value '{old}' to recode. "
                f"It holds {listing(sorted(value for value in distinct(values) if value))}."
            )
    replaced = values.map({value: replacements.get(value, value) for value in counts}).astype("str")
    return replaced.mask(replaced == "")


def _shown(value: str) -> str:
    return f"'{value}'" if value else "an empty value"
