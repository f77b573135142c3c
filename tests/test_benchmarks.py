import subprocess

import numpy as np
import pytest

from benchmarks import watershed
from benchmarks.__main__ import MARK, main, with_tables

PAGE = "<!-- table 2: speed A -->\nold\n<!-- end -->\n<!-- table: other -->\nkept\n<!-- end -->\n"


def test_a_marked_place_gets_its_own_table_and_no_other_changes():
    printed = {"speed A": "| a |\n|---|\n| 1 |\n\nA remark\n| b |\n|---|\n| 2 |\n"}
    filled = with_tables(PAGE, printed.get)
    assert filled == PAGE.replace("old\n", "\n| b |\n|---|\n| 2 |\n\n")
    assert with_tables(filled, printed.get) == filled


def test_every_marked_table_is_filled_and_has_its_benchmark(repository):
    pages = (page.read_text(encoding="utf-8") for page in repository.glob("docs/*.md"))
    marks = [mark for page in pages for mark in MARK.finditer(page)]
    assert len(marks) > 15
    for mark in marks:
        assert (repository / "benchmarks" / f"{mark[3].split()[0]}.py").exists()
        assert "\n| " in mark[0], mark[1]


def test_the_baseline_parts_two_dark_discs():
    y, x = np.mgrid[:60, :90]
    truth = np.where(np.hypot(x - 32, y - 30) < 14, 1, 2 * (np.hypot(x - 57, y - 30) < 14))
    found = watershed.segment(*watershed.told(200 - 100 * (truth > 0), truth))
    assert found.max() == 2
    assert {found[30, 32], found[30, 57]} == {1, 2}


def test_tables_share_one_fit_that_resumes_and_never_ships(tmp_path, monkeypatch):
    page = tmp_path / "docs" / "page.md"
    page.parent.mkdir()
    page.write_text("".join(f"<!-- table: {n} FITTED -->\n<!-- end -->\n" for n in ("a", "b")))
    fits = []

    def run(command, **_):
        if command[2] == "cellseg.training":
            fits.append(command)
        return subprocess.CompletedProcess(command, int(len(fits) == 1), "| f1 |\n")

    monkeypatch.setattr("benchmarks.__main__.ROOT", tmp_path)
    monkeypatch.setattr(subprocess, "run", run)
    monkeypatch.setattr("sys.argv", ["benchmarks", str(tmp_path)])
    with pytest.raises(SystemExit, match="training failed"):
        main()
    main()
    assert fits == [fits[0]] * 2, "training itself skips what its folder holds"
    assert "--ship" not in fits[0]
    assert page.read_text().count("| f1 |") == 2
