"""The shapes of groups of areas."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import shapely

from mrp_core.geography import shapes
from mrp_core.geography.atlas import Atlas

_SEAM = 1e-4
"""In degrees. Simplified neighbours do not quite meet, and the gaps would show as lines within a group."""


def joined_atlas(atlas: Atlas, column: str, group_of: Mapping[str, str], *, has_splits: bool) -> Atlas:
    """The atlas of the groups in `column`. `group_of` gives the one group that each area is drawn in."""
    if not atlas.has_map:
        return Atlas(column)
    parts = _nearest_land(atlas, list(group_of)) if atlas.is_points else atlas.shapes(group_of).geometry
    outlines = {}
    for group, members in parts.groupby(parts.index.map(group_of)):
        whole = shapely.union_all(shapely.make_valid(np.array(members, object)))
        outlines[str(group)] = whole.buffer(_SEAM, join_style="mitre").buffer(-_SEAM, join_style="mitre").wkb_hex
    remarks = [f"The outlines are approximate: they are drawn around the centres of {atlas.level.plural}."]
    remarks = remarks * atlas.is_points + [atlas.remark] * bool(atlas.remark)
    remarks += ["An area that is split among groups is drawn with the one that has most of it."] * has_splits
    return Atlas(column, outlines=outlines, remark=" ".join(remarks))


def _nearest_land(atlas: Atlas, labels: list[str]) -> pd.Series:
    """For areas that have only a centre: the part of each one's parent that is nearer to it than to any other."""
    level, parent = atlas.level, atlas.level.parent
    assert parent is not None
    centres = level.load_shapes()
    parents = level.parent_codes(centres.index.to_series())
    codes = {label: atlas.codes[label] for label in labels if atlas.codes.get(label) in centres.index}
    is_rival = (level.table["population"].reindex(centres.index) > 0) | centres.index.isin(list(codes.values()))
    land: dict[str, shapely.Geometry] = {}
    for code, outline in shapes.us_shapes(parent, {code: code for code in parents[list(codes.values())]}).items():
        own = centres[is_rival & (parents == code)]
        points, place = np.unique(shapely.get_coordinates(np.array(own, object)), axis=0, return_inverse=True)
        cells = [outline]
        if len(points) > 1:
            cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), 0, outline, ordered=True))
        land |= dict(zip(own.index, shapely.intersection(cells, shapely.make_valid(outline))[place], strict=True))
    return pd.Series({label: land[code] for label, code in codes.items() if code in land}, dtype=object)
