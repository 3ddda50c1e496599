import io
import itertools
import re
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import io as scipy_io
from scipy import sparse

import gpu_maxplus as gm

from .. import cases

e = -np.inf
MATRIX = [[3, 7.5, e], [-2, 4, 0], [1200, e, 1.25]]
CLEAN = "3,7.5,-inf\n-2,4,0\n1200,-inf,1.25\n"
LABELLED = ",a,b,c\na,3,7.5,\nb,-2,4,0\nc,1200,,1.25\n"
EDGES = "a a 3\nb a 7.5\na b -2\nb b 4\nc b 0\na c 1200\nc c 1.25\n"


def dense(path, **options):
    arcs = gm.read_system(path, **options)
    matrix = np.full((arcs.cells, arcs.cells), e)
    matrix[arcs.targets, arcs.sources] = arcs.weights
    return matrix.tolist()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.replace("-inf", word) for word in ("-inf", "-Inf", "eps", "ε", ".", "", " ", "−∞")),
        *(CLEAN.replace(",", mark) for mark in ("\t", " ", "   ", ";", " , ", "|")),
        *(CLEAN.replace(",", mark).replace(".", ",") for mark in (";", "\t", " ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", " \n", "\n,,\n", ";\n")),
        *(CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(
            f"{title}\n{body}"
            for title in ("Line 4 timetable", "Times, in minutes; 2024", "Delays,,", "# 1,2,3", "sep=,")
            for body in (CLEAN, LABELLED)
        ),
        "Line 4 timetable\n" + CLEAN.replace(",", " "),
        CLEAN.replace("-inf", "").replace(",", "\t"),
        CLEAN.replace("-", "−"),
        CLEAN.replace("1200", '"1,200"').replace("3", "3e0").replace("1.25", "5/4"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        CLEAN + "\nSource: the depot\n",
        "a,b,c\n" + CLEAN,
        "0,1,2\n" + CLEAN,
        LABELLED,
        LABELLED.partition("\n")[2],
        "to\\from" + LABELLED,
        ",c,a,b\na,,3,7.5\nb,0,-2,4\nc,1.25,1200,\n",
        "  a b c\na 3 7.5 .\nb -2 4 0\nc 1200 . 1.25\n",
        EDGES,
        "Arcs of line four\n" + EDGES,
        "from;to;weight\n" + EDGES.replace(" ", ";").replace(".", ","),
        "Minutes,Target,Source\n"
        + "".join(",".join(line.split()[::-1]) + "\n" for line in EDGES.splitlines()),
        EDGES + "b c eps\n",
        "source,target,weight\n" + EDGES.translate(str.maketrans("abc ", "123,")),
        "c a comment\np name 3 7\n"
        + "".join(f"a {line} 1\n" for line in EDGES.translate(str.maketrans("abc", "123")).splitlines()),
        "%%MatrixMarket matrix array real general\n3 3\n3\n-2\n1200\n7.5\n4\n-inf\neps\n0\n1.25\n",
    ],
)
def test_one_matrix_as_people_save_it(write, content):
    assert dense(write(content)) == MATRIX


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_matrices_with_empty_rows_and_columns_round_trip(write, separator):
    for size, labelled in itertools.product((2, 3, 5), (False, True)):
        for matrix in cases.holed(25, size, 0.4, 10, 99) / 2:
            names = [f"cell {letter}" for letter in "abcde"[:size]]
            table = pd.DataFrame(np.where(matrix == e, np.nan, matrix), names, names)
            text = table.to_csv(
                sep=separator, header=labelled, index=labelled, decimal="," if separator == ";" else "."
            )
            if not re.fullmatch(r"(\d+,\d+;\n){2}", text):  # which may be MATLAB's rows, and is refused
                assert dense(write(text)) == matrix.tolist(), text


def test_what_scipy_and_numpy_write(write, tmp_path):
    rows, columns = np.nonzero(np.isfinite(MATRIX))
    scipy_io.mmwrite(tmp_path / "m.mtx", sparse.coo_array((np.array(MATRIX)[rows, columns], (rows, columns))))
    np.save(tmp_path / "m.npy", MATRIX)
    np.savetxt(tmp_path / "m.txt", MATRIX)
    assert dense(tmp_path / "m.mtx") == dense(tmp_path / "m.npy") == dense(tmp_path / "m.txt") == MATRIX
    assert dense(write("%%MatrixMarket matrix coordinate integer symmetric\n2 2 2\n1 1 0\n2 1 5\n")) == [
        [0, 5],
        [5, e],
    ]
    assert dense(write("5")) == [[5]] and dense(write("eps")) == [[e]]


def test_doubt_is_settled_by_options(write):
    numbered = write(",1,2\n1,5,6\n2,7,8\n")
    assert dense(numbered, labels=True) == [[5, 6], [7, 8]] and dense(numbered, labels=False)[0] == [e, 1, 2]
    grouped = write("1,234;2\n3;4\n")
    assert (dense(grouped, decimal=",")[0][0], dense(grouped, decimal=".")[0][0]) == (1.234, 1234)
    assert dense(write("10 2 5\n2 10 1\n"), format="edges") == [[e, 5], [1, e]]
    assert gm.analyse(gm.read_system(write("1/3"))).cycletime == Fraction(1, 3)


def npy(shape, dtype="<f8"):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": dtype, "fortran_order": False, "shape": shape})
    return header.getvalue() + bytes(32)


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", "a.csv", "empty"),
        ("1,5;\n2,5;\n", "a.csv", "line 1: the ';' may end a row"),
        ("1,2\n\n3,x\n", "a.csv", "line 3: 'x' is not a finite number"),
        ("x,2\n3,4\n", "a.csv", "line 1: 'x'"),
        ("1,NaN\n3,4\n", "a.csv", "line 1: 'NaN'"),
        ("1,2\n3,inf\n", "a.csv", "line 2: 'inf'"),
        ("1,2\n3,1e999\n", "a.csv", "line 2"),
        ("1,2,3\n4,5\n6,7,8\n", "a.csv", "line 2: 2 fields"),
        ("1,2,3\n4,5,6\n", "a.csv", "square.*edges"),
        ("1,234;2\n3;4\n", "a.csv", "line 1: '1,234' may have decimals or thousands"),
        ("1,5;2\n3;4.5\n", "a.csv", "line 2: '4.5'"),
        (",0,1\n0,5,6\n1,7,8\n", "a.csv", "line 1: .* labels or entries"),
        (",,\n1,2,3\n,,\n4,5,6\n", "a.csv", "line 1: an empty row"),
        (",a,b\na,1,2\nB,3,4\n", "a.csv", "line 1: the label 'B'"),
        ("a b x\nb c 2\nc a 3\n", "a.txt", "line 1: 'x'"),
        ("a b 1\nb c\nc a 3\n", "a.txt", "line 2"),
        ("a b\nb a\n", "a.txt", "no weights"),
        (b"PK\x03\x04rest", "a.xlsx", "workbook"),
        ("p x 99999999999999 1\na 1 1 1 1\n", "a.d", "line 1: the number of nodes"),
        ("p x 16000000 1\na 1 1 1 1\n", "a.d", "line 1: the header claims 16,000,000 nodes"),
        ("p x 2 3\na 1 2 1 1\n", "a.d", "claims 3 entries, but 1 follow"),
        ("p x 2 1\na 1 3 1 1\n", "a.d", "line 2: a node"),
        ("p x 2 1\na 1 2 1 -1\n", "a.d", "line 2: a transit"),
        (
            "%%MatrixMarket matrix array real general\n1000000 1000000\n1\n",
            "a.mtx",
            "line 2: the header claims",
        ),
        ("%%MatrixMarket matrix coordinate complex general\n1 1 0\n", "a.mtx", "line 1: expected the banner"),
        (npy((10**6, 10**6)), "a.npy", "header claims"),
        (npy((2, 2), "|O"), "a.npy", "of numbers"),
        (npy((4,)), "a.npy", "shape"),
    ],
)
def test_faults_name_the_file_and_the_line(write, content, name, message):
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        gm.read_system(write(content, name))


def test_networks_and_warnings(write):
    assert gm.read_network(write("a,b\nb,c\nc,a\n")).inputs(0) == [2]
    with pytest.warns(UserWarning, match="0 is an arc"):
        assert gm.read_network(write("0,1\n1,0\n")).arcs == 4
    with pytest.warns(UserWarning, match="'weld' and 'Weld'"):
        gm.read_system(write("cut weld 1\nWeld cut 2\n"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert gm.read_system(write("Zürich Genève 1\nGenève Zürich 2\n".encode("cp1252"))).names == (
            "Zürich",
            "Genève",
        )
    assert gm.read_system(write("e\u0301 b 1\nb \u00e9 2\n")).cells == 2


def test_bnet(write):
    text = (
        "targets, factors\n# a comment\nA, !A & B | C & !(A | !!B)  # so is this\nB, 1\nD, "
        + "(" * 5000
        + "A"
        + ")" * 5000
    )
    network, rule = gm.read_bnet(write(text.encode("utf-16"), "genes.bnet"))
    assert network.names == ("A", "B", "D", "C")
    successor = gm.transition_graph(network, rule).successor
    for state, (a, b, _, c) in enumerate(itertools.product((False, True), repeat=4)):
        assert f"{successor[state]:04b}" == f"{(not a and b) or (c and not (a or b)):d}1{a:d}{c:d}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A, B &", "unfinished"),
        ("A, (B", "never closed"),
        ("A, B)", "closes nothing"),
        ("A, B C", "'C' stands"),
        ("A, __import__('os')", r"'\(' stands"),
        ("A", "expected"),
        ("A, B\nA, C", "twice"),
        ("A, " + " | ".join(f"g{n}" for n in range(21)), "20 inputs"),
    ],
)
def test_bad_bnet(write, text, message):
    with pytest.raises(ValueError, match=f"line \\d: .*{message}"):
        gm.read_bnet(write(text, "genes.bnet"))
