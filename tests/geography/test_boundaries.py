import json
import zipfile

import geopandas as gpd
import pytest
import shapely

from mrp_core.errors import InputError
from mrp_core.geography import Atlas
from mrp_core.ledger import Ledger
from mrp_core.spec import PopulationOptions
from tests.geography.atlases import build_atlas

LABELS = ["11", "12", "21", "22"]
ROOK = [("11", "12"), ("11", "21"), ("12", "22"), ("21", "22")]


@pytest.fixture
def squares():
    """Four districts of 100 square kilometres, on the British National Grid."""
    boxes = [shapely.box(x, y, x + 1e4, y + 1e4) for x in (4e5, 4.1e5) for y in (3e5, 3.1e5)]
    names = ["Åby", "Bec", "Cley", "Dale"]
    return gpd.GeoDataFrame({"code": [11, 12, 21, 22], "name": names}, geometry=boxes, crs=27700)


def save(layer, folder, kind, without=()):
    if kind != "zip":
        layer.to_file(folder / f"map.{kind}")
        return folder / f"map.{kind}"
    layer.to_file(folder / "areas.shp")
    with zipfile.ZipFile(folder / "map.zip", "w") as archive:
        for part in folder.glob("areas.*"):
            if part.suffix not in without:
                archive.write(part, f"my maps/{part.name}")
    return folder / "map.zip"


def atlas_of(path, labels=LABELS, ledger=None, **options):
    return build_atlas("district", labels, PopulationOptions(boundaries=path, **options), ledger or Ledger())


@pytest.mark.parametrize("kind", ["geojson", "gpkg", "zip"])
def test_each_format_gives_names_shapes_and_neighbours(squares, tmp_path, kind):
    atlas = Atlas.from_json(json.loads(json.dumps(atlas_of(save(squares, tmp_path, kind)).to_json())))
    assert atlas.neighbours(LABELS) == ROOK
    assert atlas.names(["11"]) == ["Åby"]
    assert atlas.shapes(LABELS).total_bounds == pytest.approx([-2.0, 52.6, -1.7, 52.78], abs=0.02)
    assert atlas.drawing(LABELS).area.tolist() == pytest.approx([1e8] * 4, rel=0.01)


def test_a_shapefile_without_its_projection_is_drawn_as_it_stands(squares, tmp_path):
    ledger = Ledger()
    atlas = atlas_of(save(squares, tmp_path, "zip", without=[".prj"]), ledger=ledger)
    assert atlas.neighbours(LABELS) == ROOK
    assert "projection" in ledger.warnings[0]


def test_parts_of_an_area_are_joined_and_slivers_ignored(squares, tmp_path):
    squares = squares.assign(code=[11, 11, 21, 22], geometry=squares.buffer(-1))
    ledger = Ledger()
    atlas = atlas_of(save(squares, tmp_path, "gpkg"), ledger=ledger)
    assert atlas.neighbours(LABELS) == [("11", "21"), ("11", "22"), ("21", "22")]
    assert "no shape for 1 area of 'district': 12" in ledger.warnings[0]


def test_two_columns_that_fit_must_be_chosen_between(squares, tmp_path):
    path = save(squares.assign(old=[12, 11, 21, 22]), tmp_path, "gpkg")
    with pytest.raises(InputError, match="`boundary_id`"):
        atlas_of(path)
    assert atlas_of(path, boundary_id="old").names(["11"]) == ["Bec"]


def test_faults_are_named(squares, tmp_path):
    path = save(squares, tmp_path, "geojson")
    with pytest.raises(InputError, match="Did you mean 'code'"):
        atlas_of(path, boundary_id="codes")
    with pytest.raises(InputError, match="No column of the boundaries"):
        atlas_of(path, ["a", "b"])
    with pytest.raises(InputError, match="no polygons"):
        atlas_of(save(squares.set_geometry(squares.centroid), tmp_path, "gpkg"))
    with pytest.raises(InputError, match="does not exist"):
        atlas_of(tmp_path / "absent.gpkg")
    path.write_bytes(b"not a map")
    with pytest.raises(InputError, match="cannot be read"):
        atlas_of(path)
