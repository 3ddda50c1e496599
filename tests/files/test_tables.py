"""Whatever holds a table, it is read in one way, nothing is passed over, and each remedy works."""

import gzip
import json
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpu_maxplus as gm
from gpu_maxplus.cli import main
from gpu_maxplus.files import opening

pytestmark = pytest.mark.filterwarnings("error")
E = -np.inf
NUMPY = {"backend": "numpy"}
ROWS = [("saw", "drill", 4.5, 0), ("drill", "pack", 3, 0), ("pack", "saw", 5, 2)]


def cycletime(system, **options):
    return gm.analyse(system, **options).cycletime


def by_cell(system):
    found = gm.analyse(system)
    return dict(zip(found.names, found.cycletimes))


@pytest.fixture(params=["csv", "xlsx", "json", "DataFrame", "graph", "records", "columns"])
def held(request, tmp_path):
    """Makes one of the things that can hold a list of arcs."""

    def make(headings, rows):
        table, path = pd.DataFrame(rows, columns=["from", "to", *headings]), tmp_path / "arcs"
        if request.param in ("csv", "xlsx", "json"):
            with path.open("wb") as file:
                {
                    "csv": lambda: table.to_csv(file, index=False),
                    "xlsx": lambda: table.to_excel(file, index=False),
                    "json": lambda: table.to_json(file, orient="records"),
                }[request.param]()
        graph = nx.MultiDiGraph([(u, v, dict(zip(headings, rest))) for u, v, *rest in rows])
        others = {"graph": graph, "records": table.to_dict("records"), "columns": table.to_dict("list")}
        return {"DataFrame": table, **others}.get(request.param, path)

    return make


def test_usual_headings(held):
    system = gm.read_system(held(["duration", "marking"], ROWS))
    assert cycletime(system) == 6.25
    for words in (
        "drill waits for saw: 4.5, no token",
        "'duration' is the weight",
        "'marking' is the tokens",
    ):
        assert words in repr(system) and words.replace("'", "&#x27;") in system._repr_html_()


def test_numbers_and_delays_as_text(held):
    system = gm.read_system(
        held(["weight"], [("a", "b", "3"), ("b", "a", "5.5"), ("a", "a", "uniform(0,1)")])
    )
    assert (
        gm.simulate(system, members=2, measures="cycletime", **NUMPY).cycletime.values.tolist() == [4.25] * 2
    )


def test_a_column_that_is_left_out_is_named_until_it_is_ignored(held):
    table = held(["time", "tokens", "crew"], [(*row, 7) for row in ROWS])
    with pytest.warns(UserWarning, match="left out 'crew'.*ignore="):
        gm.read_system(table)
    assert cycletime(gm.read_system(table, ignore="crew")) == 6.25
    assert cycletime(gm.read_system(table, weight="crew", ignore=True)) == 10.5


def test_a_missing_weight_is_named_until_it_is_confirmed(held):
    rows = [("kiln", "kiln", 2), ("kiln", "rack", 9)]
    with pytest.warns(UserWarning, match="(line 4|row 2|record 3|'rack' → 'kiln') has no weight.*-inf"):
        assert cycletime(gm.read_system(held(["weight"], [*rows, ("rack", "kiln", None)]))) == 2
    assert cycletime(gm.read_system(held(["weight"], [*rows, ("rack", "kiln", "-inf")]))) == 2


def test_blank_tokens_are_the_count_that_is_not_written(held):
    with pytest.warns(UserWarning, match="blank tokens are read as 0"):
        system = gm.read_system(held(["weight", "tokens"], [("a", "b", 4, None), ("b", "a", 3, 1)]))
    assert cycletime(system) == 7
    with pytest.raises(ValueError, match="both 0 and 1 are written"):
        gm.read_system(held(["weight", "tokens"], [("a", "b", 4, None), ("b", "a", 3, 1), ("b", "a", 3, 0)]))


def test_names_stay_text(held):
    system = gm.read_system(held(["weight"], [("20", "2E1", 11), ("2E1", "007", 3), ("007", "20", 1)]))
    assert set(system.names) == {"20", "2E1", "007"} and cycletime(system) == 5


def test_undirected(held):
    assert cycletime(gm.read_system(held(["weight"], [("a", "b", 4)]), undirected=True)) == 4


def test_a_name_is_no_markup():
    assert "<b>" not in gm.read_system({("<b>", "c"): 1})._repr_html_()


ROADS = pd.DataFrame({"a": [0, 1, 0, 2], "b": [1, 2, 2, 0], "hours": [2, 6, 7, 9], "km": 1})
ROAD_MATRIX = [[E, E, 9], [2, E, E], [7, 6, E]]


@pytest.mark.parametrize(
    "call",
    [
        lambda system, **how: gm.analyse(system, **how).cycletimes,
        lambda system, **how: gm.cycle_ratio(system, **how).ratio,
        lambda system, **how: np.asarray(gm.matmul(system, system, **how)).tolist(),
        lambda system, **how: np.asarray(gm.power(system, 3, **how)).tolist(),
        lambda system, **how: np.asarray(gm.orbit(system, 3, **how)).tolist(),
        lambda system, **how: gm.automaton(system, "majority", "011", steps=1, **how).states.tolist(),
        lambda system, **how: gm.simulate(
            system, "1..9", members=3, **NUMPY, **how
        ).cycletime.values.tolist(),
        lambda system, **how: gm.lyapunov(system, members=1, steps=30, **NUMPY, **how).cycletime.item(),
        lambda system, **how: gm.sweep(
            system, xi=[1, 2], members=1, **NUMPY, **how
        ).cycletime.values.tolist(),
    ],
)
def test_every_function_takes_a_table_with_the_same_options(call):
    assert call(ROADS, source="a", target="b", weight="hours", ignore="km") == call(ROAD_MATRIX)


def test_star_takes_the_option_that_it_advises():
    roads = nx.DiGraph([(0, 1, {"hours": 2, "minutes": 1}), (1, 2, {"hours": 6, "minutes": 1})])
    with pytest.raises(ValueError, match="weight="):
        gm.star(roads)
    assert np.asarray(gm.star(roads, weight="hours", ignore="minutes"))[2, 0] == 8


def test_a_sweep_of_tables_with_different_headings():
    table = pd.DataFrame({"from": [0, 1, 2], "to": [1, 2, 0], "weight": [4, 5, 9]})
    other = table.rename(columns={"weight": "time"}).assign(time=[1, 2, 3])
    runs = gm.sweep({"one": table, "other": other}, xi=0, members=1, measures="cycletime", **NUMPY)
    assert runs.cycletime.values.ravel().tolist() == [6, 2]


def test_small_things_in_python():
    assert cycletime({("pick", "pack"): 3, ("pack", "pick"): 7}) == 5
    assert cycletime({"pick": {"pack": (3, 0)}, "pack": {"pick": (7, 1)}}) == 10
    assert cycletime(gm.Arcs(2, [0, 1], [1, 0], [3, 5])) == 4
    assert cycletime(ROWS) == 6.25
    distances = gm.star(np.ma.masked_equal([[0.0, 1, 7], [0, 0, 2], [0, 0, 0]], 0), min_plus=True)
    assert distances.tolist() == [[0, 1, 3], [np.inf, 0, 2], [np.inf, np.inf, 0]]
    with pytest.warns(UserWarning, match="arc 1 has the weight None"):
        assert cycletime(gm.Arcs(1, [0, 0], [0, 0], [3, None])) == 3


def test_a_matrix_whose_corner_gives_the_direction(write):
    right = {"a": 2, "b": 8}
    for corner in ("from\\to", "From / To", "source"):
        assert by_cell(gm.read_system(write(f"{corner},a,b\na,2,1\nb,,8\n"))) == right
    assert by_cell(gm.read_system(write("to\\from,a,b\na,2,\nb,1,8\n"))) == right
    arcs = pd.DataFrame({"from": ["a", "a", "b"], "to": ["a", "b", "b"], "weight": [2, 1, 8]})
    for rows, columns in (("from", "to"), ("to", "from")):
        pivot = arcs.pivot(index=rows, columns=columns, values="weight")
        with pytest.warns(UserWarning, match="missing values are read as no arc.*fillna"):
            assert by_cell(pivot) == right
        assert by_cell(pivot.fillna(-np.inf)) == right


def test_times_on_nodes_are_named_and_go_in_xi():
    graph = nx.DiGraph([("a", "b", {"weight": 1}), ("b", "a", {"weight": 1})])
    nx.set_node_attributes(graph, {"a": 5, "b": 7}, "duration")
    with pytest.warns(UserWarning, match="nodes' attributes, left out 'duration'.*xi="):
        gm.analyse(graph)
    runs = gm.simulate(graph, xi=[5, 7], ignore="duration", members=1, **NUMPY)
    assert runs.cycletime.item() == 7


def test_durations_are_in_seconds_and_dates_are_refused():
    table = pd.DataFrame({"from": ["a"], "to": ["a"], "time": [pd.Timedelta(minutes=20)]})
    assert (cycletime(table), gm.read_system(table).unit) == (1200, "s")
    with pytest.raises(ValueError, match="subtract the start from each"):
        gm.analyse(table.assign(time=pd.Timestamp("2020-01-01")))
    assert cycletime(table.assign(time=table.time / pd.Timedelta(minutes=1))) == 20


@pytest.mark.parametrize(
    ("content", "right", "warning"),
    [
        ("from,to,weight\nmix,#2,4\n#2,cool,12\ncool,mix,2\n", 6, None),
        ("%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 4\n2 1 7\n", 5.5, None),
        ("3 3\n1 2 3\n2 3 7\n3 1 5\n", 5, None),
        ("2\n1 2 3\n2 1 7\n1 1 1\n2 2 1\n", 5, "count of the cells or arcs"),
        ("from,to,weight\na,b,4\nb,a,2\nb,NA,1\n", 3, "'NA' is read as a cell's name"),
        ('from,to,weight\na,b,3\nb,c,3\nc,a,3\n"a, b",c,1\n', 3, "if it lists several"),
        (
            "graph [ directed 1 node [ id 0 ] edge [ source 0 target 0 weight 3e-05 ]"
            " edge [ source 0 target 0 weight 1e-05 ] ]",
            Fraction(3, 10**5),
            None,
        ),
        (
            json.dumps({"nodes": [{"id": 0}, {"id": 1}], "links": [{"source": 0, "target": 1, "weight": 2}]}),
            E,
            "does not say if it is directed",
        ),
        ("task,duration,predecessors\ndig,3,\nwalls,8,dig\npipes,2,dig\nroof,5,walls,pipes\n", 16, None),
        ("machine,time\nsaw,2\ndrill,3\nTotal,5\n", 3, "line 4: this row is a total"),
        ("```csv\nfrom,to,time\na,a,2\n```\n", 2, None),
        ("machine,time,buffer\nsaw,2,1\ndrill,3.5,inf\npack,1,\n", 3.5, None),
    ],
)
def test_files_as_people_write_them(write, content, right, warning):
    if warning is None:
        assert cycletime(gm.read_system(write(content))) == right
    else:
        with pytest.warns(UserWarning, match=warning):
            assert cycletime(gm.read_system(write(content))) == right


def test_tables_of_machines_and_tasks_are_the_built_systems(write):
    table = gm.read_system(write("machine,time,buffer,mtbf,mttr\nsaw,exponential(2),1,50,4\ndrill,3,,,\n"))
    built = gm.line({"saw": "exponential(2)", "drill": 3}, [1], mtbf=[50, None], mttr=[4, None])
    first, second = (
        gm.lyapunov(line, members=2, steps=2000, burn_in=500, **NUMPY) for line in (table, built)
    )
    assert first.equals(second)
    with pytest.raises(ValueError, match="line 3: the predecessor 'dog' is no task"):
        gm.read_system(write("task,time,after\ndig,3,\nwalls,8,dog\n"))


@pytest.mark.parametrize(
    ("field", "remedy"),
    [
        ("#DIV/0!", "mend the spreadsheet's formula"),
        ("NA", "fill in the missing value"),
        ("4:30", "one unit"),
    ],
)
def test_no_advice_deletes_data(write, field, remedy):
    with pytest.raises(ValueError, match=f"line 3: .*{remedy}") as refusal:
        gm.read_system(write(f"from,to,weight\na,b,1\nb,a,{field}\n"))
    assert "-inf" not in str(refusal.value).partition("Only if")[0]


@pytest.mark.parametrize(
    ("content", "fault", "mended"),
    [
        ("from\\to,a,b,c\na,1,2,\nb,4,1,5\n", "'c' has a column but no row", "c,-inf,-inf,-inf\n"),
        (",a,b,c\na,1,2,7\nb,4,1,\n", "'c' has a column but no row", "c,-inf,-inf,-inf\n"),
        (",a,c\na,1,2\nb,4,1\n", "'b' has a row but no column", None),
        ("from\\to,a,b\na,1,2\nb,4,1\nc,4,1\n", "'c' has a row but no column", None),
    ],
)
def test_a_pivot_table_that_lacks_a_cell_names_it(write, content, fault, mended):
    with pytest.raises(ValueError, match=f"line 1: the label {fault}"):
        gm.read_system(write(content))
    if mended:
        assert cycletime(gm.read_system(write(content + mended))) == 3


def test_workbooks(tmp_path):
    from openpyxl import Workbook

    book, path = Workbook(), tmp_path / "line.xlsx"
    for row in [["Early shift"], [], ["from", "to", "time", "tokens"], *ROWS]:
        book.active.append(row)
    for row in [[None, "east", "west"], ["east", 3, None], ["west", 2, 4]]:
        (book["matrix"] if "matrix" in book else book.create_sheet("matrix")).append(row)
    book.save(path)
    with pytest.warns(UserWarning, match="of the sheets, left out 'matrix'.*sheet="):
        assert cycletime(gm.read_system(path)) == 6.25
    assert by_cell(gm.read_system(path, sheet="matrix")) == {"east": 3, "west": 4}
    book.create_sheet("notes", 0).append(["See the next sheet"])
    book.save(path)
    with pytest.raises(ValueError, match="first sheet.*sheet="):
        gm.read_system(path)
    book["matrix"]["B2"] = "=1+2"
    book.save(path)
    with pytest.raises(ValueError, match="line 2: a formula has no saved result"):
        gm.read_system(path, sheet=3)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ValueError, match="workbook"):
        gm.read_system(path)


def test_a_long_list_is_read_as_a_short_one_with_its_line_numbers(write):
    ends = np.random.default_rng(0).integers(0, 500, (12_000, 2))
    lines = ["from,to,weight,tokens", *(f"n{u},n{v},{u / 10},{1 + v % 2}" for u, v in ends)]
    for odd in ([], ["", "# a remark"]):
        system = gm.read_system(write("\n".join(lines[:9000] + odd + lines[9000:])))
        assert np.array_equal(system.weights, ends[:, 0] / 10) and np.array_equal(
            system.tokens, 1 + ends[:, 1] % 2
        )
        assert [system.names[cell] for cell in system.targets] == [f"n{v}" for v in ends[:, 1]]
        for bad in ("a,b,fast,1", "a,b,1,1,1", "a,,1,1"):
            with pytest.raises(ValueError, match=f"line {9001 + len(odd)}: "):
                gm.read_system(write("\n".join([*lines[:9000], *odd, bad, *lines[9000:]])))


def test_a_file_that_unpacks_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "MOST_UNPACKED", 2**20)
    (tmp_path / "large.gz").write_bytes(gzip.compress(b"1 2 3\n" * 2**18))
    with pytest.raises(ValueError, match="unpacks to over 1 MiB.*plain text"):
        gm.read_system(tmp_path / "large.gz")


def test_psplib_is_refused_by_name(write):
    with pytest.raises(ValueError, match="PSPLIB.*task, time and predecessors"):
        gm.read_system(write("*" * 72 + "\nprojects : 1\njobs (incl. supersource/sink ):  4\n"))


def test_the_command_line_says_what_it_read(write, capsys):
    path = write("from,to,time,tokens\n" + "".join(f"{u},{v},{w},{m}\n" for u, v, w, m in ROWS))
    assert main(["analyse", str(path), "--json"]) == 0
    out, said = capsys.readouterr()
    assert json.loads(out)["cycletime"] == 6.25 and said.count("\n") == 1
    for words in (
        "edge list",
        "the target waits",
        "'time' is the weight",
        "drill waits for saw: 4.5, no token",
    ):
        assert words in said


def test_time_windows():
    arcs = {("arrive", "depart"): (2, 0), ("depart", "arrive"): (20, 1)}
    arcs |= {("arrive", "bus"): (0, 0), ("bus", "depart"): (12, 0)}
    assert cycletime(arcs) == 32
    windows = [(*ends, *rest) for ends, rest in arcs.items()]
    assert cycletime([*windows, ("depart", "arrive", -12, 0)]) == 32
    with pytest.raises(gm.CircuitError, match="deadlock"):
        gm.analyse([*windows, ("depart", "arrive", -11, 0)])
    with pytest.raises(gm.CircuitError, match="only analyse takes it"):
        gm.simulate([*windows, ("depart", "arrive", -12, 0)])


def test_life_patterns_and_rules_as_bits(tmp_path, capsys):
    glider = "#N Glider\nx = 3, y = 3, rule = B3/S23\nbob$2bo$3o!\n"
    history = gm.automaton(gm.torus(7, 7, neighbours=9), "B3/S23", glider, steps=4)
    first, last = (history.states[step].reshape(7, 7) for step in (0, 4))
    assert first[2:5, 2:5].tolist() == [[0, 1, 0], [0, 0, 1], [1, 1, 1]]
    assert np.array_equal(np.roll(first, (1, 1), (0, 1)), last)
    (tmp_path / "glider.rle").write_text(glider)
    words = [
        "ca",
        "--network",
        "torus",
        "--cells",
        "49",
        "--neighbours",
        "9",
        "--steps",
        "4",
        "--json",
        "--state",
    ]
    assert main([*words, str(tmp_path / "glider.rle")]) == 0
    assert json.loads(capsys.readouterr().out)["states"] == history.states.tolist()
    with pytest.raises(ValueError, match="pattern"):
        gm.automaton(gm.torus(3, 3, neighbours=9), "B3/S23", "x = 5, y = 1\n5o!")
    assert gm.automaton(gm.ring(6), "00000110", "011010", steps=1).states[1].tolist() == [1, 0, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("name", "weight"),
    [
        ("007", "0.1234567890123456789"),
        ("+7", "-inf"),
        ("7", "1/3"),
        ("7.5", "2 min"),
        ("True", "12345678901234567"),
        ("-0", "1e3"),
    ],
)
def test_a_long_list_keeps_an_odd_name_or_weight(write, monkeypatch, name, weight):
    lines = [
        "from,to,time (s)",
        *(f"{n % 900},{n % 701},{n % 9}.5" for n in range(9000)),
        f"{name},3,{weight}",
        "1,2,3",
    ]
    path = write("\n".join(lines))
    long = gm.read_system(path).to_frame()
    monkeypatch.setattr(opening, "HEAD_LINES", 10**5)
    assert long.to_dict("list") == gm.read_system(path).to_frame().to_dict("list")
