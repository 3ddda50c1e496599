"""Workbooks and DataFrames, whose cells have types."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gpu_maxplus as gm

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def book(write):
    def book(rows, change=lambda sheet: None, cell=None, saved=None):
        """`saved` is the XML of one cell, as another program writes it."""
        made, data, packed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
        for row in rows:
            made.active.append(row)
        change(made.active)
        made.save(data)
        with zipfile.ZipFile(data) as old, zipfile.ZipFile(packed, "w") as new:
            for part in old.namelist():
                text = old.read(part).decode()
                new.writestr(part, re.sub(rf'<c r="{cell}".*?</c>', saved, text) if cell else text)
        return write(packed.getvalue(), "table.xlsx")

    return book


def test_a_number_keeps_its_value_beside_a_text(book):
    assert gm.read_system(
        book([["from", "to", "weight"], ["a", "b", "1,5"], ["b", "a", 1.234]])
    ).weights.tolist() == [1.5, 1.234]
    assert gm.read_system(book([["1,5", 1.234], [2, 3]])).weights.tolist() == [1.5, 1.234, 2, 3]


def test_durations(book):
    def as_durations(sheet):
        for row, form in enumerate(["h:mm:ss", "[h]:mm:ss", "[h]:mm:ss"], start=2):
            sheet.cell(row, 1).number_format = form

    path = book([["delay (s)"], [90 / 86400], [-30 / 86400], [600 / 86400]], as_durations)
    assert gm.read_delays(path, early="shift").cdf.quantiles.tolist() == [0, 120, 630]


def test_formulas(book):
    rows = [["from", "to", "weight", "tokens"], ["a", "b", 9, 1], ["b", "a", 4, 1]]
    with pytest.raises(ValueError, match="line 2: a formula has no saved result"):
        gm.read_system(book(rows, cell="C2", saved='<c r="C2"><f>1+2</f><v>0</v></c>'))
    assert gm.read_system(book(rows, cell="C2", saved='<c r="C2"><f>1+2</f><v>3</v></c>')).weights[0] == 3
    rows = [["machine", "time", "buffer"], ["saw", 3, 2], ["drill", 4, 5]]
    assert gm.read_system(book(rows, cell="C3", saved='<c r="C3" t="str"><f>""</f><v></v></c>')).cells == 6


@pytest.mark.parametrize(
    ("rows", "merged"),
    [
        ([["task", "time", "after"], ["a", 3], ["b", 4, "a"], ["c", 9]], ["C3:C4"]),
        ([["task", "time", "after", None], ["a", 3], ["b", 11], ["c", 1, "a", "b"]], ["C1:D1"]),
        ([["Plan"], ["task", "time", "after"], ["a", 3], ["b", 9, "a"]], ["A1:C1"]),
    ],
)
def test_a_merged_cell_counts_wherever_it_lies(book, rows, merged):
    assert (
        gm.analyse(gm.read_system(book(rows, lambda sheet: list(map(sheet.merge_cells, merged))))).cycletime
        == 12
    )


def test_a_far_cell_is_left_out(book):
    path = book([["from", "to", "weight"], ["a", "a", 1]], lambda sheet: sheet.cell(20_000, 16_384, "note"))
    with pytest.warns(gm.ReadingWarning, match="left out XFD20000"):
        assert gm.read_system(path).cells == 1


@pytest.mark.parametrize(
    "count",
    [
        pd.Series.value_counts,
        lambda s: s.value_counts(normalize=True),
        lambda s: s.groupby(s).size().rename(None),
    ],
)
def test_counted_delays(count):
    found = gm.read_delays(count(pd.Series([50, 50, 50, 70], name="delay"))).cdf
    assert (found.quantiles.tolist(), found.probabilities.tolist()) == ([50, 70], [0.75, 1])


def test_a_matrix_of_texts():
    table = pd.DataFrame([["1", "-inf"], ["2.5", "eps"]], list("ab"), list("ab"))
    assert np.array_equal(gm.read_system(table), [[1, -np.inf], [2.5, -np.inf]])


def test_a_gene_that_is_an_ion(write):
    assert gm.read_bnet(write("Ca2+, PKC & !Ca2+\nPKC, Ca2+\n")).network.names == ("Ca2+", "PKC")
    with pytest.raises(ValueError, match="line 2: 'NF/kB' is no gene's name"):
        gm.read_bnet(write("targets, factors\nNF/kB, a\n"))


LABELS = [
    "average",
    "Total",
    "a; b; c; d; e; f; g; h; i",
    "",
    " x ",
    "'q",
    "nan",
    "1",
    "a\tb",
    "two\nlines",
    'say "hi"',
    "task",
    "```",
    "NA",
    "=1",
]


@pytest.mark.parametrize("keep", [True, False])
@pytest.mark.parametrize("label", LABELS)
def test_an_export_reads_back_whatever_its_labels_are(tmp_path, label, keep):
    systems = {"first": [[1]], label: gm.Arcs(1, [0], [0], [2], names=(f"x;{label};from;",))}
    measures = "cycletimes" if keep else "cycletime"
    runs = gm.sweep(systems, members=1, measures=measures, keep=keep, backend="numpy")
    gm.export(runs, tmp_path / "runs.csv")
    assert gm.summary(tmp_path / "runs.csv")["mean"].to_dict() == gm.summary(runs)["mean"].to_dict()


def test_an_export_of_histograms_keeps_its_impossible_points(tmp_path):
    with pytest.warns(UserWarning, match="cannot"):
        runs = gm.sweep(
            cells=[2, 5], neighbours=5, members=6, measures="cycletime", keep=False, backend="numpy"
        )
    gm.export(runs, tmp_path / "runs.csv")
    assert gm.summary(tmp_path / "runs.csv")["members"].tolist() == [0, 6]
