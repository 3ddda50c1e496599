"""Columns are understood, or asked about. Formats are told by their contents."""

import gzip

import networkx as nx
import numpy as np
import pytest
from scipy import io as scipy_io

import gpu_maxplus as gm

from .. import brute

pytestmark = pytest.mark.filterwarnings("error")
PAIR = [("a", "b", 6, 0), ("b", "a", 4, 1)]
BODY = "a,b,6,0\nb,a,4,1\n"


def arcs(path, **options):
    found = gm.read_system(path, **options)
    return [(found.names[j], found.names[i], w, m) for j, i, w, m in brute.listed(found)]


@pytest.mark.parametrize(
    "content",
    [
        *(f"from,to,weight,{word}\n{BODY}" for word in ("marking", "initial_tokens", "initialTokens")),
        f"From Station,to_station,Time (min),tokens\n{BODY}",
        "# Line 4\n# source target tokens weight\na b 0 6\nb a 1 4\n",
        "id,u,v,w,tokens\n7,a,b,6,0\n9,b,a,4,1\n",
        '"from" "to" "weight" "tokens"\n"1" "a" "b" 6 0\n"2" "b" "a" 4 1\n',
        "Source,Target,Type,Id,Label,Weight,tokens\na,b,Directed,0,,6,0\nb,a,Directed,1,,4,1\n",
        "a b {'weight': np.float64(6.0), 'tokens': 0}\nb a {'tokens': 1, 'weight': 4}\n",
    ],
)
def test_understood(write, content):
    assert arcs(write(content)) == PAIR


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        ("from,to,weight,trains\n" + BODY, "left out 'trains'", {"tokens": "trains"}),
        ("from,to,weight,transit_time\n" + BODY, "left out 'transit_time'", {"tokens": 4}),
        (
            "von,nach,Zeit,Marken\n" + BODY,
            "took 'von' as the source",
            {"source": "von", "target": "nach", "weight": 3, "tokens": 4},
        ),
        (
            "0,1,2,3\n" + BODY,
            "'3' as the tokens",
            {"source": "0", "target": "1", "weight": "2", "tokens": "3"},
        ),
        ("from,to,weight,tokens\na,a,,1\n" + BODY, "line 2 has no weight", None),
        ("# An undirected graph\n" + BODY, "undirected=", None),
    ],
)
def test_said_aloud_until_confirmed(write, content, message, options):
    with pytest.warns(UserWarning, match=f"system.csv.*{message}"):
        gm.read_system(write(content))
    assert options is None or arcs(write(content), **options) == PAIR


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (
            "from,to,cost,time\n" + BODY,
            "'cost' and 'time' could each be the weight",
            {"weight": "cost", "tokens": "time"},
        ),
        ("from,to,x,y\n" + BODY, "several columns could hold the weights", {"weight": "x", "tokens": "y"}),
        ("from,source,to,weight,tokens\nx,a,b,6,0\ny,b,a,4,1", "each be the source", {"ignore": "from"}),
        ("x,a,b,6,0\ny,b,a,4,1", "line 1", {"source": 2, "ignore": "1"}),
    ],
)
def test_asked(write, content, message, options):
    with pytest.raises(ValueError, match=message):
        gm.read_system(write(content))
    assert arcs(write(content), **options) == PAIR


def test_a_network_does_not_care_which_column_is_the_weight(write):
    for head in ("cost,time", "x,y"):
        assert gm.read_network(write(f"from,to,{head}\n{BODY}")).arcs == 2


def test_three_numbered_arcs(write):
    body = "0,1,3\n1,2,5\n2,0,10\n"
    with pytest.raises(ValueError, match="an edge list or a matrix"):
        gm.read_system(write("u,v,w\n" + body))
    with pytest.warns(UserWarning, match="could be an edge list"):
        gm.read_system(write(body))
    for content in (body, "u,v,w\n" + body, ",u,v,w\n0,0,1,3\n1,1,2,5\n2,2,0,10\n"):
        assert gm.analyse(gm.read_system(write(content), "edges")).cycletime == 6
    assert gm.read_system(write(",u,v\nu,1,2\nv,3,4\n")).to_numpy().tolist() == [[1, 2], [3, 4]]
    assert len(arcs(write("start end 3\nend start 4\n"))) == 2


def test_undirected_edges(write, tmp_path):
    both = [("a", "b", 6, 1), ("b", "b", 4, 1), ("b", "a", 6, 1)]
    nx.write_graphml(nx.Graph([("a", "b", {"time": 6}), ("b", "b", {"time": 4})]), tmp_path / "g.xml")
    assert arcs(tmp_path / "g.xml") == arcs(write("a b 6\nb b 4"), undirected=True) == both
    assert arcs(write("Source,Target,Type,Weight\na,b,Undirected,6\nb,b,Directed,4")) == both
    assert arcs(write("from,to,directed,time\na,b,FALSE,6\nb,b,TRUE,4")) == both


def test_one_node_however_its_number_is_spelt(write):
    assert gm.read_system(write("from,to,time\n1,2.0,3\n2,1e+05,5\n100000,1.0,4")).names == (
        "1",
        "2",
        "100000",
    )
    assert gm.read_system(write("from,to,time\n1.0,1.1,3\n1.1,1.10,5\n2,2.0,1")).names == (
        "1.0",
        "1.1",
        "1.10",
        "2",
    )


def test_delays_and_decimal_transit_times(write):
    for content in (
        'from,to,weight,transit\na,b,"uniform(1, 2)",0.5\nb,a,on-time(0.5,gamma(1,2)),1.5\na,a,1..3,1\nb,b,2.5,1',
        "a b uniform(1, 2) 0.5\nb a on-time(0.5,gamma(1,2)) 1.5\na a 1..3 1\nb b 2.5 1",
    ):
        found = gm.read_system(write(content))
        assert found.weights.tolist() == ["uniform(1,2)", "on-time(0.5,gamma(1,2))", "1..3", 2.5]
        assert found.tokens.tolist() == [0.5, 1.5, 1, 1]
        assert gm.simulate(found, members=50, backend="numpy").cycletime.min() == 2.5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("digraph G {\n a -> b [weight=3];\n}", "Graphviz DOT"),
        ('<?xml version="1.0"?>\n<pnml>', "PNML"),
        ('<?xml version="1.0"?>\n<pnml>', "PNML"),
        ("TimedEventGraph 2 2\n0 1: 3 1", ".teg"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"\x80\x04\x95", "pickle"),
        (gzip.compress(b"1,2\n3,4\n" * 9, mtime=0)[:-9], "is the file whole"),
        ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><graphml></graphml>', "entities"),
        ("<graphml><graph>", "networkx cannot read"),
        ("targets, factors\na, b\nb, a", "a Boolean network.*run --network"),
        ("a, b & c\nb, !a\nc, a", "a Boolean network"),
        ("from,to,time\na,b,0:30", "line 2.*one unit"),
        ("from,to,time\na,b,uniform(3,1)", "line 2.*a < b"),
        ("A = [1 2; 3 4]';", "only its entries"),
        ("A = [1 2; 3 4];\nB = [1 2; 3 4];", "only its entries"),
        ("A =\n  1.0e+03 *\n  1.2 0.003\n  0.001 1.5", "scales and rounds"),
        (str(np.ones((40, 40))), "cut short"),
        ("%%MatrixMarket matrix coordinate real general\n3 2 1\n1 1 5", "3 by 2"),
        ("inf,3\n5,inf", "--minimum"),
    ],
)
def test_refusals_name_what_the_file_is(write, content, message):
    with pytest.raises(ValueError, match=message):
        gm.read_system(write(content, "system.txt"))


def test_zeros_are_questioned_in_every_format(write, tmp_path):
    matrix = np.array([[0, 10.0, 0], [0, 0, 1], [0, 1, 0]])
    np.save(tmp_path / "m.npy", matrix)
    scipy_io.savemat(tmp_path / "m.mat", {"A": matrix})
    scipy_io.mmwrite(tmp_path / "m.mtx", matrix)
    write(str(matrix), "m.txt"), write(f'{{"P": {matrix.tolist()}}}', "m.json"), write("0,1\n0,0", "m.csv")
    for path in tmp_path.iterdir():
        with pytest.warns(UserWarning, match="0 is an arc"):
            gm.read_system(path)
    with pytest.warns(UserWarning, match="0 is an arc"):
        gm.analyse(matrix)


def test_arrays_by_name_and_other_oddities(write, tmp_path):
    scipy_io.savemat(tmp_path / "m.mat", {"T": [[1, 7], [2, 1]], "M": [[1, 0], [1, 1]]})
    with pytest.raises(ValueError, match="holds T, M; name the matrix"):
        gm.read_system(tmp_path / "m.mat")
    assert gm.analyse(gm.read_system(tmp_path / "m.mat", tokens="M")).cycletime == 9
    assert gm.power(gm.read_system(write("inf,3\n5,inf"), min_plus=True), 2, min_plus=True)[0].tolist() == [
        8,
        np.inf,
    ]
    scipy_io.mmwrite(tmp_path / "m.mtx", np.array([[0, 2], [-2, 0]]))
    assert np.array(gm.read_system(tmp_path / "m.mtx")).tolist() == [[0, 2], [-2, 0]]
    r = "     [,1]\n[1,] -Inf\n[2,]    3\n     [,2]\n[1,]    5\n[2,]    1\n"
    assert np.array(gm.read_system(write(r))).tolist() == [[-np.inf, 5], [3, 1]]


def test_booleannet(write):
    with pytest.warns(UserWarning, match="start values"):
        found = gm.read_bnet(
            write("a = b = True\n1: a *= b AND not c\n1: b* = a\nc *= b or False # so", "m.txt")
        )
    assert gm.transition_graph(*found).periods.tolist() == [1, 2]
    with pytest.raises(ValueError, match="ranks"):
        gm.read_bnet(write("1: a* = b\n2: b* = a"))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("minutes\n0\n1.5\n1.5\n7\n", {}),
        ("0 1.5 1.5 7", {}),
        (",0\n0,0\n1,1.5\n2,1.5\n3,7", {}),
        ("0\n1,5\n1,5\n7", {"decimal": ","}),
        ("day;late\nMon;0\nTue;1,5\nWed;1,5\nThu;7", {"column": "late"}),
    ],
)
def test_measured_delays(write, content, options):
    found = gm.read_delays(write(content), **options).cdf
    assert (found.quantiles.tolist(), found.probabilities.tolist()) == ([0, 1.5, 7], [0.25, 0.75, 1])


@pytest.mark.parametrize(
    ("content", "message"), [("5,5\n2,25", "2 columns"), ("1\n-2", "line 2"), ("1\nlate\n2", "line 2")]
)
def test_bad_measurements(write, content, message):
    with pytest.raises(ValueError, match=message):
        gm.read_delays(write(content))
