import csv
from xml.etree import ElementTree

import pytest

from cellseg.output.figures.files import write_figures
from tests.experiments import analysed, field, from_sheet

AWKWARD = "_$a$ <b>&\x01 細胞"


def written(analysis, folder):
    (folder / "figures").mkdir(exist_ok=True)
    write_figures(analysis.experiment, folder.joinpath)
    return folder / "figures"


def texts(path):
    return ["".join(each.itertext()) for each in ElementTree.parse(path).findall(".//{*}text")]


def table(path):
    return list(csv.reader(path.read_text(encoding="utf-8").splitlines()))


def test_a_superplot_has_text_as_text_and_its_pairs_in_rows(tmp_path):
    rows = [("none", day, [day, day + 2]) for day in (1, 2, 3, 4)]
    rows += [(AWKWARD, day, [2 * day + 9]) for day in (4, 3, 1)]
    analysis = from_sheet(tmp_path, "drug,day", rows, control="none", replicate="day")
    folder = written(analysis, tmp_path)
    said = " ".join(texts(folder / "area_px.svg"))
    for words in ("Area (px²)", "n = 4", "n = 3", "$a$", "<b>&", "11 cells", "paired", "p = 0.0"):
        assert words in said
    numbers = [["none", AWKWARD], ["2", "11"], ["3", ""], ["4", "15"], ["5", "17"]]
    assert table(folder / "area_px.csv") == numbers
    before = (folder / "area_px.svg").read_bytes()
    assert (written(analysis, tmp_path) / "area_px.svg").read_bytes() == before


def test_movies_meet_at_their_times_and_wells_lie_as_on_the_plate(tmp_path):
    fields = [
        field("m", [n + t], "spot_count", drug="x", well=well, time_point=t, time_s=600 * t + n)
        for n, well in enumerate(("A01", "B03"))
        for t in range(3)
    ]
    folder = written(analysed(fields, pattern="(?P<drug>.)", group_by=["drug"]), tmp_path)
    heading, *rows = table(folder / "spot_count_time.csv")
    assert heading == ["Time (min)", "x"]
    assert [float(time) for time, _ in rows] == pytest.approx([0, 0, 10, 10, 20, 20], abs=0.01)
    assert [value for _, value in rows] == list("011223")
    assert "x (n = 2)" in texts(folder / "spot_count_time.svg")
    plate = [["row", "1", "2", "3"], ["A", "1", "", ""], ["B", "", "", "2"]]
    assert table(folder / "spot_count_plate.csv") == plate


def test_figures_of_any_name_get_files_of_their_own(tmp_path):
    classes = [{"name": "../A", "when": [{"column": "area_px", "above": 1}]}, {"name": "..:a"}]
    analysis = from_sheet(tmp_path, "drug", [("x", [])], classes=classes)
    assert [path.name for path in written(analysis, tmp_path).glob("*.svg")] == ["cells.svg"]
    folder = written(from_sheet(tmp_path, "drug", [("x", [1, 2, 3, 4])], classes=classes), tmp_path)
    assert table(folder / "share____A.csv") == [["x"], ["0.75"]]
    assert table(folder / "share____a_2.csv") == [["x"], ["0.25"]]
