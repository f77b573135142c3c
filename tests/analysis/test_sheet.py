import io
from datetime import datetime

import numpy as np
import openpyxl
import pytest
import tifffile

from cellseg.analysis.checks import check_settings, open_sheet
from cellseg.analysis.wells import parse_well
from cellseg.core.errors import SettingsError
from cellseg.settings import Settings

WELLS = r"(?P<plate>\d+)_(?P<well>[A-P]\d\d)"


@pytest.fixture
def sheet(tmp_path):
    def make(content, pattern=None, **options):
        path = tmp_path / "samples.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        settings = Settings(pattern=pattern, samples={"sheet": str(path), **options})
        check_settings(settings)
        return open_sheet(settings)

    return make


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        'image,dose\né.tif,"0,5 µM"\n',
        "sep=;\r\nImage;dose;;\r\n;;;\r\né.tif;0,5 µM;;\r\n",
        "Plate layout, May\n\nFile name\t dose \ré.tif\t0,5 µM\xa0",
        'dose, image\n"0,5 µM", é.tif\ndose, image\n"0,5 µM", é.tif\n',
    ],
)
def test_a_sheet_reads_the_same_however_it_was_saved(sheet, text, encoding):
    samples = sheet(text.encode(encoding))
    assert samples.match({"image": "e\u0301.tif"}).values == {"dose": "0,5 µM"}
    assert bool(samples.notes) == (encoding == "cp1252")


def test_a_named_code_page_is_used(sheet):
    samples = sheet("image,drug\na,対照\n".encode("shift_jis"), encoding="shift_jis")
    assert (samples.match({"image": "a"}).values, samples.notes) == ({"drug": "対照"}, [])


def test_the_most_exact_row_wins(sheet):
    samples = sheet("image,field,n\np1\\a.tif,,1\nA.TIF,,2\nb,,3\nb,t1,4\n")
    rows = [("p1/a.tif", ""), ("p2/a.tif", ""), ("p/b.ome.tif", "t0"), ("b.nd2", "t1")]
    found = [samples.match({"image": image, "field": field}).values["n"] for image, field in rows]
    assert found == ["1", "2", "3", "4"]
    assert samples.match({"image": "ab.tif"}) is None


def test_wells_and_numbers_match_in_any_spelling(sheet):
    samples = sheet("Plate,Well,drug\n1,b3,X\n2,b3,Y\n", WELLS)
    assert samples.match({"plate": "02", "well": "B03"}).values == {"drug": "Y"}
    operetta = sheet("well,drug\nB03,X\n", r"r(?P<row>\d\d)c(?P<column>\d\d)")
    assert operetta.match({"row": "02", "column": "03"}).values == {"drug": "X"}
    assert [parse_well(name) for name in ("AF48", "A00", "well")] == [(32, 48), None, None]


def test_a_column_cannot_replace_one_of_cellsegs(sheet):
    columns = sheet("image,cells,Well,mean_age\na,HeLa,A1,3").columns
    assert columns == ["sample_cells", "well", "sample_mean_age"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "needs a header"),
        ("well,drug\nA1,X", {}, "set a file-name `pattern`"),
        ("image,drug\n", {}, "no rows"),
        ("image,drug\na,X\n\na,Y", {}, "lines 2 and 4"),
        ("image,dose\na,0,5", {}, "line 2: '5' has no heading"),
        ('image,drug\na,"X\nb,Y\n', {}, "line 2: a quote"),
        ("image,drug,drug\na,X,Y", {}, "two columns"),
        (b"PK\x03\x04\xff", {}, "workbook"),
        ("image,drug\na,X", {"encoding": "klingon"}, "samples.encoding"),
        ("image,drug\na,X", {"pattern": "(?P<spot>.)"}, "Rename that group"),
        ("image,drug\na,X", {"group_by": ["dose"]}, "Choose from: drug"),
    ],
)
def test_a_faulty_sheet_is_explained(sheet, content, options, message):
    with pytest.raises(SettingsError, match=message):
        sheet(content, **options)


def test_spellings_that_would_split_a_condition_are_reported(sheet):
    samples = sheet("image;drug;dose\na;Taxol;0,5\nb;taxol;0.50\nc;DMSO\xa0 only;5\nd;DMSO only;5")
    drug, dose = samples.notes
    assert "'Taxol' and 'taxol'" in drug
    assert "'0,5' and '0.50'" in dose


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("image," + ",".join(f"c{i}" for i in range(2000)) + "\na,1\n", "too large for a sample"),
        ("image,dose\n" + "a,1\n" * 500_001, "too large for a sample"),
        ("image,dose\na," + "1" * 200_000, "line 2"),
    ],
    ids=["columns", "rows", "cell"],
)
def test_a_sheet_beyond_the_limits(sheet, text, cause):
    with pytest.raises(SettingsError, match=cause):
        sheet(text)


@pytest.mark.parametrize(
    "text",
    [
        "Well ID,drug\nA1,X\nB02,-20\n",
        "File,layout.xlsx\nPlate,7\n\nWell Position,drug\nA1,X\nB2,-20\n",
        "File,layout.xlsx\ndrug,well\nX,A1\n-20,B2\n",
        "Row,drug,Col\nA,X,1\n2,-20,2\n",
        "drug,1,2,3\nA,X,,\nB,,-20\nC\n",
        "File;layout.xlsx\n\n;drug:\n;Row/Col;01;02\n;a;X\n;b;;-20\n",
    ],
)
def test_wells_as_people_lay_them_out(sheet, text):
    samples = sheet(text, r"(?P<well>[A-P]\d\d)")
    found = [samples.match({"well": well}) for well in ("A01", "B02", "A02")]
    assert [one and one.values for one in found] == [{"drug": "X"}, {"drug": "-20"}, None]


def test_several_plate_maps_are_columns_or_plates(sheet):
    samples = sheet("drug,1,2\nA,X,Y\n\ndose\n,1,2\nA,5,\n", WELLS)
    assert samples.match({"well": "A01"}).values == {"drug": "X", "dose": "5"}
    assert "dose is blank for A02" in samples.notes[0]
    samples = sheet("Plate 1,1,2\nA,X,Y\nPlate 2,1,2\nA,Z,Y\n", WELLS)
    assert samples.match({"plate": "02", "well": "A01"}).values == {"condition": "Z"}
    with pytest.raises(SettingsError, match="plate map, but the images have no wells"):
        sheet(",1,2\nA,X,Y\n")


def test_a_workbook_reads_as_it_shows(sheet):
    def saved():
        book.save(content := io.BytesIO())
        return content.getvalue()

    book = openpyxl.Workbook()
    book.active.append(["Notes on the experiment"])
    page = book.create_sheet("Layout")
    for row in (
        ["image", "drug", "dose", "serum", "day"],
        ["a", "X", 0.1 + 0.2, 0.07, datetime(2024, 1, 5)],
        ["b", None, -20.0, 0, 3],
    ):
        page.append(row)
    page.merge_cells("B2:B3")
    page["D2"].number_format = "0%"
    samples = sheet(saved())
    found = [list(samples.match({"image": name}).values.values()) for name in "ab"]
    assert found == [["X", "0.3", "7%", "2024-01-05"], ["X", "-20", "0", "3"]]
    page["C3"] = "=C2*2"
    with pytest.raises(SettingsError, match="C3 of Layout: its formula has no value"):
        sheet(saved())


@pytest.mark.parametrize(
    ("column", "advice"),
    [
        ("corrected_mean_gfp", "Did you mean corrected_mean_GFP"),
        ("area_um2", "Set pixel_size_um"),
        ("volume_voxels", "will not have"),
        ("manders_GFP_DAPI", "Did you mean manders_GFP_on_DAPI"),
    ],
)
def test_a_class_cannot_test_a_column_that_no_image_will_have(tmp_path, column, advice):
    def check(column):
        classes = [{"name": "big", "when": [{"column": column, "above": 1}]}]
        given = {"images": str(tmp_path), "colocalisation": {"channels": [0, 1]}}
        check_settings(Settings(classes=classes, **given))

    for name, channels in {"a": ["DAPI", "GFP"], "b": ["DAPI", "RFP"]}.items():
        metadata = {"axes": "CYX", "Channel": {"Name": channels}}
        tifffile.imwrite(tmp_path / f"{name}.ome.tif", np.zeros((2, 9, 9), "u1"), metadata=metadata)
    for sound in ("mean_RFP", "pearson_DAPI_GFP", "manders_GFP_on_DAPI", "area_px"):
        check(sound)
    with pytest.raises(SettingsError, match=advice):
        check(column)
