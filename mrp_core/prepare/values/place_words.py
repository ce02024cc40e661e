"""Whether a column's name speaks of areas."""

import re

from mrp_core.prepare.values.words import name_words

_AREA = (
    r"\b(?:area|zip|zcta|postcode|county|state|fips|geoid|region|regione|regiao|division|district|distrito|province|"
    r"provincia|municipality|municipio|commune|comuna|comune|kommune?|gemeinde|gemeente|kreis|bezirk|bundesland|"
    r"[ck]anton|department|departement|prefecture|constituency|ward|borough|parish|tract|puma|neighbou?rhood|city|"
    r"town|village|zone|country|nation|territory|estado|fylke|oblast|nuts|lsoa|msoa|node)\b"
)
_CODE = r"(?: (?:codes?|cd|id|identifier|no|nr|num|number|key|label|name|fp|of|residence|\d+))*$"


def sounds_like_area(name: str) -> bool:
    said = name_words(name)
    return bool(re.search(_AREA, said)) and "birth" not in said


def names_area_codes(name: str) -> bool:
    """For a column of numbers: `health_region` and `district_id` label areas, and `district_income` measures them."""
    return sounds_like_area(name) and bool(re.search(_AREA + _CODE, name_words(name)))
