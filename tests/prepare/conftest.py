import pandas as pd
import pytest

from mrp_core.prepare import prepare_sample
from mrp_core.read import read_table
from mrp_core.spec import SampleOptions


@pytest.fixture(scope="session")
def prepare():
    """Prepares columns given as lists. Without an outcome they get `y`, which alternates 1 and 0."""

    def prepare(data, population=None, **options):
        frame = pd.DataFrame(data)
        if not {"y", "positive", "result", "outcome"} & set(frame.columns):
            frame["y"] = [1 - row % 2 for row in range(len(frame))]
        request = {name: options.pop(name) for name in ("outcome", "family", "needed", "grouping") if name in options}
        uploaded = None if population is None else read_table(pd.DataFrame(population))
        return prepare_sample(read_table(frame), SampleOptions(**options), population=uploaded, **request)

    return prepare


@pytest.fixture(scope="session")
def people():
    """People by level of one column of a sample's cells."""
    return lambda sample, column: sample.cells.groupby(column, observed=True)["total"].sum().to_dict()


@pytest.fixture(scope="session")
def lines():
    """Count by reason, of one action in a sample's ledger."""
    return lambda sample, action: {
        entry.reason: entry.count for entry in sample.ledger.entries if entry.action == action
    }
