"""The Upload tab shows how each attached file was read, and takes its settings."""

import pandas as pd
from playwright.sync_api import expect

from tests.population.studies import people


def test_a_wide_population_in_a_second_sheet(visitor, tmp_path):
    people(town=["Aby", "Bec"], sex=["female", "male"]).to_csv(tmp_path / "tests.csv", index=False)
    wide = pd.DataFrame({"town": ["Aby", "Bec", "All towns"], "Men": [410, 95, 505], "Women": [432, 88, 520]})
    with pd.ExcelWriter(tmp_path / "towns.xlsx") as book:
        wide[["town"]].assign(homes=[300, 70, 370]).to_excel(book, sheet_name="Homes", index=False)
        wide.to_excel(book, sheet_name="People", index=False)
    visitor.upload(tmp_path / "tests.csv")
    visitor.unfold("Your own population, predictors and maps")
    visitor.upload(tmp_path / "towns.xlsx", "population")
    files = visitor.tab.locator("#attached")
    expect(files).to_contain_text("has several sheets: Homes, People")
    visitor.choose("Sheet", "People", files)
    expect(files).to_contain_text("Reshaped, it has 6 rows and 3 columns.")
    expect(files).to_contain_text("subtotals (All towns)")
    visitor.go("Preprocess")
    expect(visitor.tab).to_contain_text("1,025")
