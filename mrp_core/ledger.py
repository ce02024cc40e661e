"""The record of everything dropped, recoded or imputed, and of the warnings that go with the results."""

from dataclasses import astuple, dataclass, field, fields
from typing import Literal

import pandas as pd

Action = Literal["dropped", "recoded", "imputed", "noted"]


@dataclass(frozen=True)
class Entry:
    """One line of the ledger. Dropped entries of the table `sample` count its rows, each row once."""

    table: str
    action: Action
    column: str
    reason: str
    count: int


@dataclass
class Ledger:
    """Collects entries and warnings along the way from a file to a model. It never holds an identifier."""

    entries: list[Entry] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, action: Action, column: str, reason: str, count: int, table: str = "sample") -> None:
        if count:
            self.entries.append(Entry(table, action, column, reason, int(count)))

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def copy(self) -> "Ledger":
        return Ledger(list(self.entries), list(self.warnings))

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame([astuple(entry) for entry in self.entries], columns=[f.name for f in fields(Entry)])
