import pytest

import cellseg
from cellseg.cli.tune import _check_out, _signed
from cellseg.io.writers import csv_cell
from cellseg.workflow.plan.config import is_option


def test_tune_replaces_only_what_it_wrote_and_nobody_has_edited(tmp_path):
    out, own = tmp_path / "tuned.yaml", _signed(b"diameter: 20\n")
    out.write_bytes(own)
    _check_out(out, None)
    for text in (b"diameter: 20\n", own + b"seed: 1\n", own.replace(b"20", b"30", 1)):
        out.write_bytes(text)
        with pytest.raises(cellseg.SettingsError, match="not as this command wrote it"):
            _check_out(out, None)


def test_a_tuned_config_leaves_out_the_facts_of_its_experiment(tmp_path):
    facts = {"samples": {"sheet": "a.csv"}, "pixel_size_um": 0.3, "mask": "m.png"}
    settings = cellseg.Settings(diameter=20, tracks={"interval_s": 5, "max_gap": 1}, **facts)
    scores = dict.fromkeys(["f1", "recall", "false_rate", "ap", "cells", "images"], 1)
    cellseg.Tuned(settings, True, scores, scores).save(tmp_path / "t.yaml")
    right = cellseg.Settings(diameter=20, tracks={"max_gap": 1})
    assert cellseg.load_settings(tmp_path / "t.yaml") == right


def test_an_abbreviated_option_counts():
    options = "--delete-all-output", "--configfiles", "--directory", "-d"
    assert all(is_option(w, *options) for w in ("--delete-all", "--configf=a", "--dir", "-dx"))
    assert not any(is_option(w, *options) for w in ("--config", "--", "--dry-run", "-n", "d"))


def test_a_number_is_no_formula():
    texts = ["-20", "+0,5", "-1e-3", "-20+A1", "-", "-20 C"]
    assert list(map(csv_cell, texts)) == [*texts[:3], *(f"'{text}" for text in texts[3:])]
