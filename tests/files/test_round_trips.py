"""Whatever these libraries write, we read back the same system, or refuse it."""

import gzip
import json
import warnings
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import io as scipy_io
from scipy import sparse

import gpu_maxplus as gm


def text(make):
    return lambda path, *system: path.write_text(make(*system), "utf-8")


def stream(save):
    def write(path, *system):
        with path.open("wb") as file:
            save(file, *system)

    return write


def rows(p, between, end, infinity="Inf"):
    return end.join(between.join(f"{x:g}".replace("inf", infinity) for x in row) for row in p)


def stored(p):
    return sparse.coo_array((p[np.isfinite(p)], np.nonzero(np.isfinite(p))), shape=p.shape)


def in_blocks(p, caption):
    parts = (
        f"{caption(j + 1, j + len(p[0, j : j + 2]))}\n\n{rows(p[:, j : j + 2], '  ', chr(10))}\n"
        for j in range(0, len(p), 2)
    )
    return "A =\n\n" + "\n".join(parts)


# Each is given the matrix, and a DataFrame of it with labels.
MATRICES = {
    "print": text(lambda p, _: str(p)),
    "repr": text(lambda p, _: repr(p.astype("f4"))),
    "typed": text(lambda p, _: f"import numpy as np\nP = np.array({p.tolist()})\n".replace("inf", "np.inf")),
    "json": text(lambda p, _: json.dumps(p.tolist(), indent=1)),
    "json object": text(lambda p, _: json.dumps({"P": np.where(np.isfinite(p), p, None).tolist()})),
    "savetxt": lambda path, p, _: np.savetxt(path, p, header="from the depot"),
    "npy": stream(lambda file, p, _: np.save(file, p)),
    "npz": stream(lambda file, p, _: np.savez_compressed(file, P=p, x0=np.zeros(len(p)))),
    "sparse npz": stream(lambda file, p, _: sparse.save_npz(file, stored(p).tocsr())),
    "mat": stream(lambda file, p, _: scipy_io.savemat(file, {"A": p, "title": "line"})),
    "mtx": stream(lambda file, p, _: scipy_io.mmwrite(file, stored(p))),
    "gz": lambda path, p, _: path.write_bytes(gzip.compress(rows(p, ",", "\n").encode())),
    "MATLAB": text(lambda p, _: f"% times\nA = [{rows(p, ' ', '; ')}];"),
    "MATLAB, lines": text(lambda p, _: f"A = [ ...\n{rows(p, ', ', '; % a row' + chr(10))}\n];"),
    "MATLAB, shown": text(lambda p, _: in_blocks(p, "  Columns {} through {}".format)),
    "Scilab": text(lambda p, _: f"A = maxplus([{rows(p, ',', ';', '%inf')}]) // times"),
    "Scilab, shown": text(lambda p, _: in_blocks(p, "   column {} to {}".format).replace("-", "- ")),
    "Julia": text(lambda p, _: f"A = Float64[{rows(p, ' ', chr(10))}]"),
    "Julia, shown": text(lambda p, _: f"{len(p)}×{len(p)} Matrix{{Float64}}:\n {rows(p, '  ', chr(10))}"),
    "to_csv": text(lambda _, frame: frame.to_csv()),
    "to_csv, named index": text(lambda _, frame: frame.rename_axis("cell").to_csv()),
    "to_csv, no index": text(lambda _, frame: frame.to_csv(index=False, sep="\t")),
    "to_csv, sources as rows": text(lambda _, frame: frame.T.rename_axis("from\\to").to_csv()),
    "to_excel": stream(lambda file, _, frame: frame.to_excel(file)),
    "to_string": text(lambda _, frame: frame.to_string()),
    "DataFrame, shown": text(lambda _, frame: repr(frame)),
    **{
        f"to_json, {orient}": text(lambda _, frame, orient=orient: frame.to_json(orient=orient))
        for orient in ("split", "values", "records", "columns", "index", "table")
    },
}
# Each is given the graph, and a DataFrame of its edges.
GRAPHS = {
    "edgelist": lambda path, graph, _: nx.write_edgelist(graph, path),
    "weighted edgelist": lambda path, graph, _: nx.write_edgelist(graph, path, data=["weight", "tokens"]),
    "graphml": lambda path, graph, _: nx.write_graphml(graph, path),
    "gml": lambda path, graph, _: nx.write_gml(graph, path),
    "gexf": lambda path, graph, _: nx.write_gexf(graph, path),
    "pajek": lambda path, graph, _: nx.write_pajek(graph, path),
    "node-link": text(lambda graph, _: json.dumps(nx.node_link_data(graph))),
    "to_csv": text(lambda _, edges: edges.to_csv()),
    "to_csv, twice": text(
        lambda _, edges: edges.reset_index(names="Unnamed: 0").to_csv(sep=";", decimal=",")
    ),
    "to_csv, shuffled": text(lambda _, edges: edges[edges.columns[::-1]].to_csv(index=False)),
    "to_csv, no headings": text(lambda _, edges: edges.to_csv(index=False, header=False)),
    "to_csv, pandas' headings": text(lambda _, edges: edges.set_axis(range(4), axis=1).to_csv()),
    "to_excel": stream(lambda file, _, edges: edges.to_excel(file)),
    "to_excel, lower down": stream(
        lambda file, _, edges: edges.to_excel(file, index=False, startrow=2, startcol=1)
    ),
    "to_string": text(lambda _, edges: edges.to_string()),
    "to_json": text(lambda _, edges: edges.to_json()),
    "to_json, records": text(lambda _, edges: edges.to_json(orient="records")),
    "savetxt": lambda path, _, edges: np.savetxt(
        path, edges.values[:, ::-1], "%s", ",", header="tokens weight target source"
    ),
}
# The same, held in Python
OBJECTS = {
    "graph": lambda graph, _: graph,
    "graph's edges": lambda graph, _: list(graph.edges(data=True)),
    "DataFrame": lambda _, edges: edges,
    "DataFrame, shuffled": lambda _, edges: edges[edges.columns[::-1]].sample(frac=1, random_state=0),
    "DataFrame of texts": lambda _, edges: edges.astype(str),
    "DataFrame of pandas' own types": lambda _, edges: edges.convert_dtypes(),
    "DataFrame, indexed by the ends": lambda _, edges: edges.set_index(["source", "target"]),
    "DataFrame, other headings": lambda _, edges: edges.set_axis(["u", "v", "Time (s)", "marking"], axis=1),
    "dict of lists": lambda _, edges: edges.to_dict("list"),
    "dict of dicts": lambda _, edges: edges.to_dict(),
    "records": lambda _, edges: edges.to_dict("records"),
    "rows": lambda _, edges: [list(edges), *edges.to_numpy(object).tolist()],
}
NEVER = {"to_json, table", "gexf", "pajek"}
DOUBTED = {"to_json, columns", "to_json, index", "to_csv, pandas' headings", "npz"}  # always with a warning


def outcome(path, same):
    with warnings.catch_warnings(record=True, action="always") as heard:
        try:
            right = same(gm.read_system(path))
        except ValueError as error:
            assert str(error).startswith(str(path) if isinstance(path, Path) else "the ")
            return "refused"
    assert right or heard, path.read_bytes() if isinstance(path, Path) else path
    return "questioned" if heard else "right"


def check(name, found):
    expected = "refused" if name in NEVER else "questioned" if name in DOUBTED else "right"
    assert Counter(found)[expected] >= 0.4 * len(found), found


def systems():
    rng = np.random.default_rng(0)
    for cells in (1, 2, 2, 3, 3, 3, 4, 4, 5, 7, 13, 40):
        for names in (list(range(cells)), [f"stop_{chr(97 + i % 26)}{i // 26}" for i in range(cells)]):
            weights = rng.integers(-3, 30, (cells, cells)) / rng.choice([1, 4])
            yield np.where(rng.random((cells, cells)) < rng.choice([0.5, 1]), weights, -np.inf), names


@pytest.mark.parametrize("name", MATRICES)
def test_matrices(tmp_path, name):
    found = []
    for p, names in systems():
        MATRICES[name](tmp_path / "file", p, pd.DataFrame(p, names, names))
        found.append(outcome(tmp_path / "file", lambda arcs, p=p: np.array_equal(arcs, p)))
    check(name, found)


@pytest.mark.filterwarnings("ignore:Edge attribute")
@pytest.mark.parametrize("name", [*GRAPHS, *OBJECTS])
def test_graphs(tmp_path, name):
    found = []
    for p, names in (
        system for system in systems() if 1 < len(system[0]) < 10 and np.isfinite(system[0]).any()
    ):
        arcs = [(names[j], names[i], float(p[i, j]), int(i + j) % 3) for i, j in np.argwhere(np.isfinite(p))]
        arcs.append((*arcs[0][:2], 99.5, 2))
        graph = nx.MultiDiGraph([(u, v, {"weight": w, "tokens": m}) for u, v, w, m in arcs])
        edges = pd.DataFrame(arcs, columns=["source", "target", "weight", "tokens"])
        if name in GRAPHS:
            GRAPHS[name](tmp_path / "file", graph, edges)

        def same(read, arcs=arcs):
            ends = (
                np.array(read.names or range(read.cells), str)[end] for end in (read.sources, read.targets)
            )
            tokens = [1] * len(read.weights) if read.tokens is None else read.tokens
            return sorted(zip(*ends, read.weights, tokens)) == sorted(
                (str(u), str(v), w, m) for u, v, w, m in arcs
            )

        found.append(outcome(tmp_path / "file" if name in GRAPHS else OBJECTS[name](graph, edges), same))
    check(name, found)
