"""From a table to numbers and pictures."""

import pytest

import gpu_maxplus as gm
from gpu_maxplus.cli import main

from .test_cli import EXAMPLES, cli  # noqa: F401

SMALL = ["--members", 8, "--steps", 30, "--json"]


def test_a_table_of_machines(cli):  # noqa: F811
    found = cli("run", "--line", EXAMPLES / "machines.csv", *SMALL, "--machines", "--waits", "--critical")
    times = {"saw": "gamma(16,0.25)", "drill": "gamma(4,1.1)", "paint": "uniform(3,6)", "pack": 3}
    runs = gm.lyapunov(gm.line(times, [2, 1, 2], mtbf={"drill": 200}, mttr=20), members=8, steps=30)
    assert found["machines"] == gm.machines(runs).reset_index().to_dict("records")
    assert len(found["waits"]) == len(found["criticality"]) == 18
    assert "add --redraw" in cli("run", "--system", EXAMPLES / "machines.csv", "--machines", status=2)


def test_a_table_of_tasks(cli, tmp_path):  # noqa: F811
    (tmp_path / "tasks.csv").write_text(
        "Task;Days;After\ndig;3,5;\nwalls;8;dig\nold roof;5;walls, dig\nend;0;old roof\n"
    )
    assert (
        cli("run", "--project", "tasks.csv", "--members", 1, "--json")["summary"]["cycletime"]["mean"] == 16.5
    )
    (tmp_path / "tasks.csv").write_text("task,time,predecessors\ndig,3,\nwalls,8,dug\n")
    assert "line 3: the predecessor 'dug' is no task" in cli("analyse", "tasks.csv", status=2)


def test_a_timetable(cli):  # noqa: F811
    model = ["--system", EXAMPLES / "trains.csv", "--every", 60, "--tau", "0..3", "--within", 1, *SMALL]
    found = cli("run", *model, "--timetable", EXAMPLES / "train_times.csv")
    assert found["punctuality"] == cli("run", *model, "--timetable", "2,26,30,54,33,26,30,23")["punctuality"]
    assert found["punctuality"][0]["cell"] == "red leaves Port" and found["summary"]["lateness"]["mean"] > 0


def test_differences(cli):  # noqa: F811
    cli("run", "--tau", 1, "--members", 9, "--out", "before.zarr")
    found = cli("run", "--tau", 3, "--members", 9, "--against", "before.zarr", "--json")
    assert found["summary"]["cycletime"]["mean"] == 2
    rows = cli(
        "sweep", "--tau", "1,4", "--members", 9, "--measures", "cycletime", "--against", "tau=4", "--json"
    )
    assert [row["mean"] for row in rows["summary"]] == [-3, 0]


@pytest.mark.parametrize("kind", ["machines", "arcs", "gantt"])
def test_pictures(cli, tmp_path, kind):  # noqa: F811
    cli("run", "--line", EXAMPLES / "machines.csv", *SMALL, "--out", "runs.zarr")
    cli(
        "plot",
        EXAMPLES / "machines.csv" if kind == "gantt" else "runs.zarr",
        "--kind",
        kind,
        "--out",
        "p.svg",
    )
    assert "drill" in (tmp_path / "p.svg").read_text("utf-8")


@pytest.mark.parametrize("more", [[], ["--redraw"]])
def test_machines_of_a_project_is_refused_with_a_remedy_that_works(tmp_path, capsys, more):
    path = tmp_path / "tasks.csv"
    path.write_text("task,time,predecessors\ndig,3,\npour,4,dig\n")
    assert main(["run", "--project", str(path), "--members", "2", "--machines", *more]) == 2
    assert "needs a production line" in capsys.readouterr().err
    assert main(["run", "--project", str(path), "--members", "2", "--critical", *more]) == 0


def test_a_project_speaks_of_tasks(cli, tmp_path):  # noqa: F811
    words = [
        "run",
        "--project",
        EXAMPLES / "tasks.csv",
        "--risks",
        EXAMPLES / "risks.csv",
        "--correlation",
        0.2,
        "--members",
        300,
    ]
    text = cli(*words, "--critical", "--tasks", "--over", 30, "--out", "runs.zarr")
    assert "completion" in text and "rain" in text and "walls" in text
    assert not any(
        word in text + cli("analyse", EXAMPLES / "tasks.csv")
        for word in ("cycletime", "xi 0", "dig start", "dig done")
    )
    found = cli(*words, "--critical", "--json")
    assert {"cycletime"} == found["summary"].keys() and {"criticality", "tasks"} <= found.keys()
    for kind in ("s-curve", "tornado"):
        cli("plot", "runs.zarr", "--kind", kind, "--out", f"{kind}.png")
        assert (tmp_path / f"{kind}.png").stat().st_size > 5000
    assert "is for the table of a project" in cli(
        "run", "--line", EXAMPLES / "machines.csv", "--correlation", 0.2, status=2
    )


def test_a_line_with_arrivals_and_cards(cli):  # noqa: F811
    words = [
        "run",
        "--line",
        EXAMPLES / "machines.csv",
        "--arrivals",
        "exponential(9)",
        "--cards",
        4,
        "--members",
        8,
    ]
    text = cli(*words, "--measures", "lead_time", "--critical", "--waits")
    assert "lead_time" in text and "drill is blocked" in text and "a part waits for a card" in text
    assert not any(word in text for word in ("saw done", "saw leave", "tau 0"))
