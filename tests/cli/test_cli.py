import json
from pathlib import Path

import pytest

import gpu_maxplus as gm
from gpu_maxplus.backends.launcher import KernelBackend
from gpu_maxplus.cli import main

EXAMPLES = Path(__file__).parents[2] / "docs/examples"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*words, status=0):
        assert main(list(map(str, words))) == status
        out, err = capsys.readouterr()
        return err if status == 2 else json.loads(out) if "--json" in words else out

    return call


def test_run_with_no_options_is_the_papers_experiment(cli):
    found = cli("run", "--json")
    assert (found["members"], found["network"], found["xi"], found["tau"]) == (
        100_000,
        "ring(10, 3)",
        "1..30",
        "1..10",
    )
    assert list(found["summary"]) == ["cycletime", "cyclicity", "transient", "period"]
    assert abs(found["summary"]["cycletime"]["mean"] - 34.491) < 0.04


def test_run_and_summary_agree_with_python(cli):
    options = [
        "--cells",
        6,
        "--neighbours",
        5,
        "--xi",
        "uniform(0,2)",
        "--tau",
        0.5,
        "--x0",
        "0,1,2,3,4,0.5",
        "--seed",
        3,
    ]
    text = cli("run", *options, "--members", "1e2", "--out", "runs.zarr")
    assert text == cli("summary", "runs.zarr") and "cycletime" in text
    expected = gm.summary(gm.simulate(gm.ring(6, 5), "uniform(0,2)", 0.5, 100, 3, x0=[0, 1, 2, 3, 4, 0.5]))
    assert cli("summary", "runs.zarr", "--json")["summary"] == expected.to_dict("index")


def test_analyse(cli, tmp_path):
    found = cli("analyse", EXAMPLES / "timetable.csv", "--json")
    assert (found["cycletime"], found["cycletime_num"], found["critical_arcs"]) == (
        20.5,
        41,
        [[1, 3], [3, 1]],
    )
    assert (found["transient"], found["period"], found["coupling_time"], found["names"][1]) == (
        1,
        2,
        2,
        "centre",
    )
    assert cli("analyse", EXAMPLES / "line.csv", "--json")["cycle_ratio"] == 6.75
    assert cli("analyse", EXAMPLES / "line.csv", "--json", "--minimum")["cycle_ratio"] == 3
    assert "cut → weld → paint → cut" in cli("analyse", EXAMPLES / "line.csv")
    (tmp_path / "chain.txt").write_text(". .\n1 .\n")
    assert cli("analyse", "chain.txt", "--json")["cycletime"] is None
    (tmp_path / "stuck.d").write_text("p stuck 2 2\na 1 2 5 0\na 2 1 5 0\n")
    assert "deadlock: the circuit 1 → 2 → 1" in cli("analyse", "stuck.d", status=2)


def test_sweep(cli, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/pair.edges").write_text("a b\nb a\n")
    study = 'network = ["ring", "pair.edges"]\nxi = [1, 2]\ntau = 0\nmeasures = "cycletime"\nout = "s.zarr"'
    (tmp_path / "study/s.toml").write_text(study, encoding="utf-16")
    rows = cli("sweep", "study/s.toml", "--members", 3, "--json")["summary"]
    assert [(row["network"], row["mean"]) for row in rows] == [
        ("ring", 1),
        ("ring", 2),
        ("pair.edges", 1),
        ("pair.edges", 2),
    ]
    assert gm.open_runs("study/s.zarr").sizes["member"] == 3
    for text, message in [("cels = [4]", "did you mean 'cells'"), ("xi = 1..30", "line 1")]:
        (tmp_path / "bad.toml").write_text(text)
        assert message in cli("sweep", "bad.toml", status=2)


def test_ca_and_pictures(cli, tmp_path):
    assert cli("ca", "--steps", 1, "--json")["states"][1] == [0, 0, 0, 1, 1, 1, 0, 0, 0, 0]
    assert "0001110000" in cli("ca")
    for words, name, start in [
        (["ca", "--kind", "transitions", "--cells", 4], "a.png", b"\x89PNG"),
        (["ca", "--kind", "contours"], "a.svg", b"<?xml"),
        (["plot", EXAMPLES / "timetable.csv", "--kind", "hasse", "--steps", 2], "a.PDF", b"%PDF"),
    ]:
        cli(*words, "--out", name)
        assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.slow
def test_verify(cli, compiler, monkeypatch):
    assert "ok: native equals numpy" in cli("verify", "--backend", "native", "--sample", 40)
    cli("run", "--members", 50, "--backend", "numpy", "--out", "runs.zarr")
    assert "50 members" in cli("verify", "runs.zarr", "--backend", "native")
    right = KernelBackend.run

    def wrong(self, experiment, first, out):
        right(self, experiment, first, out)
        out["period"][7] += 1

    monkeypatch.setattr(KernelBackend, "run", wrong)
    for words in ([], ["runs.zarr"]):
        assert "member 7 of" in cli("verify", *words, "--backend", "native", "--sample", 50, status=1)
    monkeypatch.setattr(
        gm.testing,
        "compute",
        lambda *_: dict.fromkeys(["cycletime", "cyclicity", "transient", "period"], [0]),
    )
    assert "known answers" in cli("verify", "--backend", "numpy", status=1)


def test_info(cli):
    found = cli("info", "--json")
    assert found["backends"]["numpy"]["works"] and found["auto_chooses"] in ("cuda", "numpy")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run --xi 30..1", "empty range"),
        ("run --neighbours 11", "no room"),
        ("run --members 1e13", "--out"),
        ("run --network rign", "did you mean 'ring'"),
        ("run --network missing.csv", "missing.csv: No such file"),
        ("run --x0 1,a", "--x0"),
        ("analyse .", "directory"),
        ("summary nothing.zarr", "no store"),
        ("ca --out a.bmp", ".png"),
        ("ca --out nowhere/a.png", "no folder"),
        ("ca --state 01", "2 cells"),
    ],
)
def test_errors_are_one_line(cli, words, message):
    error = cli(*words.split(), status=2).splitlines()[-1]
    assert error.startswith("gpu-maxplus: error: ") and message in error


@pytest.mark.parametrize("command", ["run", "analyse", "summary", "sweep", "plot", "ca", "verify", "info"])
def test_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"example: gpu-maxplus {command}" in capsys.readouterr().out
