import json
from pathlib import Path

import pytest

import gpu_maxplus as gm
from gpu_maxplus.backends.jobs import KernelJob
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
    assert "weld ends → paint starts → paint ends" in cli("analyse", EXAMPLES / "line.csv")
    (tmp_path / "chain.txt").write_text(". .\n1 .\n")
    assert cli("analyse", "chain.txt", "--json")["cycletime"] is None
    (tmp_path / "stuck.d").write_text("p stuck 2 2\na 1 2 5 0\na 2 1 5 0\n")
    assert "deadlock: the circuit 1 → 2 → 1" in cli("analyse", "stuck.d", status=2)


@pytest.mark.filterwarnings("always")
def test_a_system_keeps_its_weights_and_a_network_says_that_it_does_not(cli, capsys, tmp_path):
    timetable = EXAMPLES / "timetable.csv"
    assert cli("run", "--system", timetable, "--members", 2, "--json")["summary"]["cycletime"]["mean"] == 20.5
    for name, lost in (("timetable.csv", "weights"), ("line.csv", "weights and tokens")):
        assert main(["run", "--network", str(EXAMPLES / name), "--members", "2"]) == 0
        assert f"leaves out the {lost} of" in capsys.readouterr().err
    (tmp_path / "late.csv").write_text("minutes\n0\n0\n0\n2\n")
    words = [
        "--system",
        EXAMPLES / "line.csv",
        "--factor",
        "uniform(0.9,1.1)",
        "--xi",
        "late.csv",
        "--members",
        300,
    ]
    asked = ["--critical", "--over", "7,8", "--quantiles", "0.9"]
    found, line = (
        cli("run", *words, *asked, "--out", "runs.zarr", "--json"),
        gm.read_system(EXAMPLES / "line.csv"),
    )
    runs = gm.simulate(line, gm.read_delays("late.csv"), factor="uniform(0.9,1.1)", members=300)
    assert [row["share"] for row in found["criticality"]] == gm.criticality(runs).share.tolist()
    assert found["exceedance"][1]["events"] == (runs.cycletime > 8).sum() > 0
    assert all(word in cli("summary", "runs.zarr", *asked) for word in ("90%", "ci_high", "paint"))
    for kind in ("tail", "criticality"):
        cli("plot", "runs.zarr", "--kind", kind, "--out", f"{kind}.png")
        assert (tmp_path / f"{kind}.png").stat().st_size > 5000


def test_columns_by_name_and_timetables(cli, tmp_path):
    (tmp_path / "g.csv").write_text("from,to,cost,time\na,b,6,0\nb,a,4,1\na,a,3,1\n")
    found = cli("analyse", "g.csv", "--weight", "cost", "--tokens", "time", "--json", "--all")
    assert (found["cycle_ratio"], found["timetable"], found["critical_circuits"]) == (10, [0, 6], [[0, 1]])
    assert [row["slack"] for row in found["slack"]] == [0, 0, 7]
    (tmp_path / "s.toml").write_text('system = "g.csv"\nweight = "cost"\ntokens = "time"\nfactor = [1, 2]')
    assert [row["mean"] for row in cli("sweep", "s.toml", "--members", 2, "--json")["summary"]] == [10, 20]
    (tmp_path / "genes.txt").write_text("targets, factors\na, b\nb, !a\n")
    assert (
        cli("run", "--network", "genes.txt", "--members", 2, "--json")["summary"]["state_period"]["mean"] == 4
    )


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
    for text, message in [
        ("cels = [4]", "did you mean 'cells'"),
        ("xi = 1..30", "line 1"),
        ("# none", "empty"),
    ]:
        (tmp_path / "bad.toml").write_text(text)
        assert message in cli("sweep", "bad.toml", status=2)


def test_ca_and_pictures(cli, tmp_path):
    assert cli("ca", "--steps", 1, "--json")["states"][1] == [0, 0, 0, 1, 1, 1, 0, 0, 0, 0]
    assert "0001110000" in cli("ca")
    for words, name, start in [
        (["ca", "--kind", "transitions", "--cells", 4], "a.png", b"\x89PNG"),
        (
            [
                "ca",
                "--network",
                "torus",
                "--neighbours",
                9,
                "--rule",
                "B3/S23",
                "--state",
                "010/001/111",
                "--steps",
                2,
            ],
            "a.gif",
            b"GIF",
        ),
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
    right = KernelJob.run

    def wrong(self, members, into=None):
        found = right(self, members, into)
        found["period"][7] += 1
        return found

    monkeypatch.setattr(KernelJob, "run", wrong)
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
        ("run --over soon", "--over"),
        ("run --factor 2", "a Network has none"),
        ("run --xi missing.csv", "missing.csv: No such file"),
        ("analyse .", "folder"),
        ("summary nothing.zarr", "no store"),
        ("ca --out a.bmp", ".png"),
        ("ca --out nowhere/a.png", "no folder"),
        ("ca --state 01", "2 cells"),
    ],
)
def test_errors_are_one_line(cli, words, message):
    error = cli(*words.split(), status=2).splitlines()[-1]
    assert error.startswith("gpu-maxplus: error: ") and message in error


@pytest.mark.parametrize(
    "command", ["run", "analyse", "summary", "sweep", "plot", "ca", "verify", "info", "export"]
)
def test_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"example: gpu-maxplus {command}" in capsys.readouterr().out
