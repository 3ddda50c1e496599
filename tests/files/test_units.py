"""Units of time, in headings and after values."""

import warnings

import pandas as pd
import pytest

import gpu_maxplus as gm
from gpu_maxplus.cli import main
from gpu_maxplus.model.delays import means, texts, units

pytestmark = pytest.mark.filterwarnings("error", "ignore::gpu_maxplus.ModelWarning")
FEW = {"members": 2, "steps": 20, "backend": "numpy"}


def cycletime(system):
    return float(gm.analyse(system).cycletime)


@pytest.mark.parametrize(
    "content",
    [
        "Station,Cycle time (s),Buffer,MTBF (h),MTTR (min)\nfiller,40,inf,2,6\ncapper,30,,,\n",
        "station,cycle_time_s,buffer_capacity,mtbf_h,mttr_min\nfiller,40,unlimited,2,6\ncapper,30,-,-,-\n",
        "Machine;Time [sec/part];Buffer;MTBF in hours;Repair time\nfiller;40;inf;2;6 min\ncapper;30;;never;\n",
        "machine,time,buffer,mtbf,mttr\nfiller,40 s,inf,1h 60min,0:06:00\ncapper,30s,,NA,NA\n",
        "machine,time,buffer,mtbf,mttr\n,[s],,[h],[min]\nfiller,40,inf,2,6\ncapper,30,,,\n",
        "machine,seconds,buffer,mtbf (min),mttr (min)\nfiller,40,inf,120,6\ncapper,uniform(0.4,0.6) min,,,\n",
    ],
)
def test_a_line_has_the_unit_of_its_times(write, content):
    line = gm.read_system(write(content))
    assert (cycletime(line), line.unit) == (42, "s")
    in_minutes = gm.read_system(write(content), unit="minutes")
    assert (cycletime(in_minutes), in_minutes.unit) == (pytest.approx(0.7), "min")


def test_the_unit_is_said_everywhere(write, tmp_path):
    system = gm.read_system(write("from,to,time (min)\na,a,3\n"))
    assert "times in min" in repr(system) and "3 min" in repr(gm.analyse(system))
    assert gm.read_system(system.to_frame()).unit == "min"
    gm.simulate(system, tau="0..2", members=9, store=tmp_path / "runs.zarr", backend="numpy")
    assert gm.open_runs(tmp_path / "runs.zarr").attrs["unit"] == "min"
    for draw in (gm.plot.distribution, gm.plot.tail):
        assert draw(tmp_path / "runs.zarr").get_xlabel() == "cycletime (min)"
    assert (
        gm.plot.sweep(gm.sweep(system, tau=[1, 2], members=2))
        .get_ylabel()
        .startswith("mean cycletime (min; ")
    )


def test_working_days_are_asked_for(write):
    path = write("task,duration,after\na,2 days,\nb,4 hrs,a\nc,1 wk,b\n")
    with pytest.raises(ValueError, match="line 3: .*8 working hours or 24.*hours_per_day="):
        gm.read_system(path)
    with pytest.raises(ValueError, match="line 4: .*5 working days or 7.*days_per_week="):
        gm.read_system(path, hours_per_day=8)
    assert cycletime(gm.read_system(path, hours_per_day=8, days_per_week=5)) == 7.5
    assert main(["analyse", str(path), "--hours-per-day", "8", "--days-per-week", "5"]) == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("machine,time,mtbf (h),mttr (min)\na,40,2,6\n", "'time' names none"),
        ("machine,time (s),mtbf (cycles),mttr (s)\na,40,200,6\n", "no fixed ratio"),
        ("machine,time (parts/h)\na,40\n", "is a rate"),
        ("task,duration,after\na,2 days,\nb,1 month,a\n", "no fixed ratio"),
        ("from,to,time\na,b,2 s\nb,c,1 min\nc,a,3\n", "line 4: this time has no unit"),
    ],
)
def test_what_cannot_be_converted_is_refused(write, content, message):
    with pytest.raises(ValueError, match=message):
        gm.read_system(write(content))


def test_a_unit_that_only_other_columns_name_is_questioned(write):
    path = write("station,cycle_time,mtbf_s,mttr_s\nfold,40,3000,300\n")
    with pytest.warns(gm.ReadingWarning, match="'cycle_time' names no unit"):
        assert cycletime(gm.read_system(path)) == 44
    assert cycletime(gm.read_system(path, unit="min")) == 44


@pytest.mark.parametrize(
    "text",
    [
        "uniform(1,2)",
        "gamma(mean=3,sd=1)",
        "lognormal(1,0.5)",
        "pert(1,2,9)",
        "on-time(0.5,exponential(2))",
        "1..4",
        "1/3",
    ],
)
def test_a_delay_in_another_unit(text):
    assert means.mean_of(texts.scaled(text, units.Calendar().factor("h", "min"))) == pytest.approx(
        60 * means.mean_of(text)
    )


@pytest.fixture
def metro(write):
    write("delay (min)\n2\n2\n", "log.csv")
    write("platform,minute,event\n7,0,north\n9,4.5,south\n", "times.csv")
    return write("from,to,time (s),tokens\nnorth,south,200,0\nsouth,north,200,1\n")


def test_a_log_and_a_timetable_take_the_unit_of_the_system(metro, capsys):
    system, log = gm.read_system(metro), gm.read_delays(metro.with_name("log.csv"))
    for tau in (log, [log, log], gm.shared(log), gm.fixed(log) + 0):
        assert gm.lyapunov(system, tau=tau, timetable=[0, 270], every=700, **FEW).lateness.mean() == 25
    assert gm.orbit(system, 1, tau=log)[1].tolist() == [320, 640]
    minutes = pd.Series({"south": 4.5, "north": 0}, name="minute")
    with pytest.warns(gm.ReadingWarning, match="converted to the system's unit, s"):
        assert gm.lyapunov(system, tau=log, timetable=minutes, every=700, **FEW).lateness.mean() == 25
    files = [
        "--system",
        metro,
        "--timetable",
        metro.with_name("times.csv"),
        "--tau",
        metro.with_name("log.csv"),
    ]
    with warnings.catch_warnings(action="default"):
        assert not main(["run", *map(str, files), "--every=700", "--members=2", "--steps=20", "--json"])
    assert '"lateness": {"mean": 25.0' in capsys.readouterr().out


def test_a_log_that_begins_with_a_gap_keeps_its_unit(write):
    with pytest.warns(gm.ReadingWarning, match="line 2: a measurement is missing"):
        assert gm.read_delays(write("train,delay (min)\nA,\nB,1\nC,2\n"), ignore=True).unit == "min"


def test_logs_as_the_times_of_a_line(write):
    logs = [gm.read_delays(write(f"time ({unit})\n{time}\n")) for unit, time in (("s", 100), ("min", 2))]
    assert (cycletime(gm.line(logs)), gm.line(logs).unit) == (120, "s")


def test_pandas_durations():
    table = pd.DataFrame({"from": ["a"], "to": ["a"], "time (min)": pd.to_timedelta([90], unit="s")})
    assert cycletime(table) == 1.5
    for seconds, right in (([90, -30, 600], [0, 90, 600]), ([86400, 172800], [86400, 172800])):
        log = pd.DataFrame({"delay": pd.to_timedelta(seconds, unit="s")})
        assert gm.read_delays(log, early="zero", unit="s").cdf.quantiles.tolist() == right
