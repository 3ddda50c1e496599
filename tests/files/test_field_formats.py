"""SDF3's dataflow graphs and LinTim's timetables, in made-up files."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import gpu_maxplus as gm
from gpu_maxplus.cli import main

from ..conftest import slow_but

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore::gpu_maxplus.ConvergenceWarning", "ignore::gpu_maxplus.ModelWarning"
)


def sdf3(times, channels):
    """`times`: each actor's, by phase. A channel has its two actors, their rates by phase, and its tokens."""

    def phases(values):
        return ",".join(map(str, values))

    text = '<?xml version="1.0"?>\n<sdf3 type="csdf"><applicationGraph><csdf>\n'
    for actor in times:
        ports = [(f"out{n}", c[2]) for n, c in enumerate(channels) if c[0] == actor]
        ports += [(f"in{n}", c[3]) for n, c in enumerate(channels) if c[1] == actor]
        inside = "".join(f'<port name="{name}" rate="{phases(rates)}"/>' for name, rates in ports)
        text += f'<actor name="{actor}">{inside}</actor>\n'
    for n, (source, target, _, _, tokens) in enumerate(channels):
        ends = f'srcActor="{source}" srcPort="out{n}" dstActor="{target}" dstPort="in{n}"'
        text += f'<channel name="c{n}" {ends} initialTokens="{tokens}"/>\n'
    text += "</csdf><csdfProperties>\n"
    for actor, own in times.items():
        time = f'<processor default="true"><executionTime time="{phases(own)}"/></processor>'
        text += f'<actorProperties actor="{actor}">{time}</actorProperties>\n'
    return text + "</csdfProperties></applicationGraph></sdf3>"


def played(times, channels, firings):
    """The start times of the first actor, by moving tokens. Firings and a channel's tokens keep their order."""
    arrivals, taken = [[0] * c[4] for c in channels], [0] * len(channels)
    starts = {actor: [] for actor in times}
    first = starts[next(iter(times))]
    while len(first) < firings:
        fired = sum(map(len, starts.values()))
        for actor, own in times.items():
            phase = len(starts[actor]) % len(own)
            needs = {n: c[3][phase] for n, c in enumerate(channels) if c[1] == actor}
            if all(len(arrivals[n]) >= taken[n] + need for n, need in needs.items()):
                ready = (
                    time for n, need in needs.items() for time in arrivals[n][taken[n] : taken[n] + need]
                )
                starts[actor].append(max([0, *starts[actor][-1:], *ready]))
                for n, c in enumerate(channels):
                    taken[n] += needs.get(n, 0)
                    if c[0] == actor:
                        arrivals[n] += [starts[actor][-1] + own[phase]] * c[2][phase]
        if fired == sum(map(len, starts.values())):
            return None
    return first


@pytest.mark.parametrize("serial", slow_but([""], ["abc", "b", ""]))
def test_dataflow_against_moving_its_tokens(write, serial):
    """The actors in `serial` have channels to themselves."""
    rng, deadlocks = np.random.default_rng(0), 0
    for _ in range(40):
        times = {actor: rng.integers(1, 9, rng.integers(1, 4)).tolist() for actor in "abc"}
        rounds = dict(zip("abc", rng.integers(1, 4, 3).tolist()))

        def rates(actor, total, times=times):
            return rng.multinomial(total, [1 / len(times[actor])] * len(times[actor])).tolist()

        channels = [
            (u, v, rates(u, rounds[v]), rates(v, rounds[u]), rng.integers(4)) for u, v in ("ab", "bc", "ca")
        ]
        channels += [(actor, actor, [1] * len(times[actor]), [1] * len(times[actor]), 1) for actor in serial]
        path = write(sdf3(times, channels))
        each = rounds["a"] // int(np.gcd.reduce(list(rounds.values()))) * len(times["a"])
        if (starts := played(times, channels, 920 * each + 1)) is None:
            with pytest.raises(ValueError, match="deadlock: the circuit"):
                gm.read_system(path)
            deadlocks += 1
        else:
            assert gm.analyse(gm.read_system(path)).cycletime == Fraction(starts[-1] - starts[80 * each], 840)
    assert 0 < deadlocks < 30


@pytest.mark.parametrize("options", [{}, {"paired": True}, {"redraw": True, "steps": 1, "burn_in": 9}])
def test_a_firing_has_one_factor_for_all_its_channels(write, options):
    channels = [("a", "b", [1], [1], 0)] * 3 + [("b", "a", [1], [1], 1)]
    system = gm.read_system(write(sdf3({"a": [10], "b": [2]}, channels)))
    for each in (system, gm.read_system(system.to_frame())):
        runs = gm.simulate(each, factor="uniform(0.5,1.5)", members=50, backend="numpy", **options)
        weights = gm.draws(runs, **({"steps": 1} if "redraw" in options else {})).weight.values.reshape(50, 4)
        assert (weights[:, :3] == weights[:, :1]).all() and len(set(weights[:, 0] / weights[:, 3])) > 40


def test_a_mapping_beside_the_graph(write):
    text = sdf3({"a": [4]}, [("a", "a", [1], [1], 1)])
    mapped = text.replace("</sdf3>", '<mapping><actor name="a"/><channel name="c0"/></mapping></sdf3>')
    assert gm.analyse(gm.read_system(write(mapped))).cycletime == 4


TIMES = {"a": [4], "b": [3]}


def test_rates_count(write):
    channels = [("a", "b", [3], [1], 0), ("b", "a", [1], [3], 3), ("b", "b", [1], [1], 1)]
    system = gm.read_system(write(sdf3(TIMES, channels)))
    assert gm.analyse(system).cycletime == 13 and system.names == ("a", "b[0]", "b[1]", "b[2]")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (sdf3(TIMES, [("a", "b", [3], [1], 0), ("b", "a", [1], [2], 3)]), "inconsistent.*the channel 'c1'"),
        (sdf3(TIMES, [("a", "b", [10**9], [1], 0)]), "1,000,000,001 firings.*limits are 2,000,000"),
        (sdf3(TIMES, [("a", "b", ["999999999*1"], [1], 0)]), "a repeat must be"),
        (sdf3(TIMES, [("a", "a", ["1999999*1"], ["1999999*1"], 1)] * 99), "its phases alone pass the limits"),
        (sdf3(TIMES, []).replace("<sdf3", '<!DOCTYPE sdf3 [<!ENTITY x "xx">]>\n<sdf3'), "entities"),
        (sdf3(TIMES, []).replace('actor="b"', 'actor="a"'), "'b' has no executionTime"),
        (sdf3(TIMES, [])[:-9], "not valid XML"),
    ],
    ids=lambda value: value[:20] if len(value) < 99 else "",
)
def test_dataflow_refusals(write, text, message):
    with pytest.raises(ValueError, match=message):
        gm.read_system(write(text))


@pytest.fixture
def lintim(tmp_path):
    """A train that goes there and back in two periods of 30, and a change that takes a whole one."""
    files = {
        "Activities-periodic.giv": "# activity_index; type; from_event; to_event; lower_bound; upper_bound\n"
        '1; "drive"; 1; 2; 20; 25\n2; "wait"; 2; 3; 2; 9\n3; "drive"; 3; 4; 20; 25\n'
        '4; "turnaround"; 4; 1; 6; 35\n5; "change"; 2; 1; 7; 36\n',
        "Events-periodic.giv": "# event_id; type; stop-id\n" + "".join(f'{n}; "x"; 1\n' for n in range(1, 6)),
        "Timetable-periodic.tim": "# event-index; time\n2; 22\n1; 0\n3; 28\n4; 20\n5; 3\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_lintim(lintim):
    with pytest.raises(ValueError, match="give every="):
        gm.read_system(lintim, ignore=True)
    system = gm.read_system(lintim / "Activities-periodic.giv", every=30)
    assert system.tokens.tolist() == [0, 0, 1, 1, 1] and system.cells == 5
    assert gm.analyse(system).cycletime == 27
    (lintim / "Config.cnf").write_text("setting-name; setting-value\nperiod_length; 30\n")
    assert gm.analyse(gm.read_system(lintim, without="change", ignore=True)).cycletime == 24
    with pytest.raises(ValueError, match="types of activity are change, drive, turnaround, wait"):
        gm.read_system(lintim, without="walk")
    with pytest.raises(ValueError, match="under the period, 20"):
        gm.read_system(lintim, every=20)
    (lintim / "Timetable-periodic.tim").unlink()
    with pytest.raises(ValueError, match="Put Timetable-periodic.tim beside this file"):
        gm.read_system(lintim)


def test_a_system_from_lintim_carries_its_timetable(lintim, capsys):
    system = gm.read_system(lintim, every=30, ignore=True)
    call = {
        "factor": "uniform(1,1.15)",
        "members": 4,
        "steps": 200,
        "measures": "lateness",
        "backend": "numpy",
    }
    carried = gm.lyapunov(system, **call)
    assert carried.equals(gm.lyapunov(system, timetable=[0, 22, 28, 20, 3], every=30, **call))
    assert carried.lateness.mean() > 0
    words = "run --every 30 --ignore all --redraw --measures lateness --members 4 --backend numpy --system"
    assert main([*words.split(), str(lintim)]) == 0 and "lateness" in capsys.readouterr().out


HEAD = "# activity_index; type; from_event; to_event; lower_bound; upper_bound; passengers\n"
# A line that runs twice an hour. Its two trains each have a round trip of 40 minutes.
TWICE = HEAD + (
    '1; "drive"; 1; 2; 20; 25; 5\n2; "sync"; 1; 3; 30; 30; 0\n3; "turnaround"; 2; 1; 20; 79; 0\n'
    '4; "drive"; 3; 4; 20; 25; 7\n'
    '5; "turnaround"; 4; 3; 20; 79; 0\n6; "sync"; 3; 1; 30; 30; 0\n'
    '7; "change"; 2; 3; 3; 62; 0\n8; "change"; 4; 1; 3; 62; 2\n'
)


@pytest.fixture
def data_set(tmp_path):
    files = {
        "timetabling/Activities-periodic.giv": TWICE,
        "timetabling/Timetable-periodic.tim": "# event-id; time\n1; 0\n2; 25\n3; 30\n4; 55\n",
        "timetabling/Events-periodic.giv": '1; "departure"; 7; 4\n2; "arrival"; 8; 4\n'
        '3; "departure"; 7; 4\n4; "arrival"; 8; 4\n',
        "basis/Stop.giv": "# stop-id; short-name; long-name; x; y\n7; P; Port; 0; 0\n",
        "basis/Config.cnf": 'include; "../Global.cnf"\ninclude_if_exists; "gone.cnf"\ntime_units_per_minute; 1\n',
        "Global.cnf": 'include; "basis/Config.cnf"\nperiod_length; 60\ntime_units_per_minute; 60\n',
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


def test_lintim_as_it_is_operated(data_set, monkeypatch):
    monkeypatch.chdir(data_set / "timetabling")
    system = gm.read_system("Activities-periodic.giv")
    arcs = system.to_frame()
    assert np.flatnonzero(arcs.weight == -np.inf).tolist() == [1, 5, 6]
    assert arcs.passengers.tolist() == [5, 0, 0, 7, 0, 0, 0, 2] and arcs.type[1] == "sync"
    assert "2 sync, 1 change with no passengers" in repr(system) and system.unit == "min"
    assert system.names[:2] == ("1: line 4 leaves Port", "2: line 4 reaches stop 8")
    assert (
        gm.analyse(system).cycletime == 40
        and gm.analyse(gm.read_system(data_set, without=[])).cycletime == 60
    )
    with pytest.warns(gm.ReadingWarning, match="sync activities pass delays on"):
        gm.read_system(data_set, without="change")
    by_number = pd.Series([55, 30, 25, 0], [4, 3, 2, 1])
    assert np.array_equal(
        gm.orbit(system, 2, timetable=by_number, every=60),
        gm.orbit(system, 2, timetable=[0, 25, 30, 55], every=60),
    )


@pytest.mark.parametrize("times", ["1; 40\n2; 20\n3; 0\n", "1; 0\n2; 20\n3; 40\n"])
def test_headways_hold_both_ways_under_the_names_of_timpasslib(write, times):
    write("period_length; 60\n", "Config.csv")
    write(times, "Timetable.csv")
    pairs = enumerate(["1; 2", "1; 3", "2; 3"])
    path = write(HEAD + "".join(f'{n}; "headway"; {pair}; 5; 55; 0\n' for n, pair in pairs), "Activities.csv")
    assert gm.analyse(gm.read_system(path.parent)).cycletime == 15


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ('9; "wait"', "needs these fields"),
        ('9; "wait"; 1; 2; uniform(1,2); 5; 1', "must be a number"),
        ('9; "headway"; 1; 2; 3', "upper bound"),
    ],
)
def test_an_activity_that_is_none(data_set, row, message):
    (data_set / "timetabling/Activities-periodic.giv").write_text(TWICE + row)
    with pytest.raises(ValueError, match=f"line 10: .*{message}"):
        gm.read_system(data_set)


def test_tokens_come_from_the_timetable_if_no_column_has_them():
    ferry = [("quay", "isle", 24), ("isle", "back", "uniform(28,29)"), ("back", "quay", 0)]
    call = {"tau": 2, "timetable": [0, 25, 55], "every": 60, "members": 2, "steps": 20, "backend": "numpy"}
    with pytest.warns(gm.ReadingWarning, match="no column of tokens.*1 of 3"):
        taken = gm.lyapunov(ferry, **call)
    assert taken.equals(gm.lyapunov(ferry, tokens=[0, 0, 1], **call)) and taken.lateness.min() > 0


@pytest.mark.parametrize("kind", ["lintim", "units", "tokens"])
def test_a_store_of_a_system_that_was_misread_goes_on(data_set, write, kind):
    call = {"tau": "0..3", "steps": 20, "burn_in": 5, "backend": "numpy"}
    if kind == "lintim":
        system, call = gm.read_system(data_set), call | {"measures": "lateness"}
        before = replace(gm.read_system(data_set, without=[]), uncorrected=None)
    elif kind == "units":
        system, before = (
            gm.read_system(write(f"machine,time (s),mtbf ({u}),mttr (s)\na,4,2,1\n")) for u in ("h", "s")
        )
    else:
        system, call = (
            gm.read_system([("a", "b", 1), ("b", "a", 1)]),
            call | {"timetable": [0, 3], "every": 6},
        )
        before = replace(system, tokens=np.ones(2, int))
    gm.lyapunov(before, members=3, store=data_set / "runs.zarr", **call)
    with pytest.warns(UserWarning) as heard:
        extended = gm.lyapunov(system, members=6, store=data_set / "runs.zarr", **call)
    assert any("as an earlier release began it" in str(each.message) for each in heard)
    assert extended.equals(gm.lyapunov(before, members=6, **call))


def test_delays_on_drives_and_lateness_by_passengers(data_set):
    system = gm.read_system(data_set)
    arcs = system.to_frame()
    runs = gm.lyapunov(
        system, tau=np.where(arcs.type == "drive", 7, 0), measures="lateness", members=2, steps=9
    )
    drives = arcs[arcs.type == "drive"]
    assert np.average(gm.punctuality(runs).lateness[drives.target], weights=drives.passengers) == 2
    assert gm.propagate(system, {1: 9}).sel(cycle=1, cell="2: line 4 reaches stop 8") == 4


@pytest.mark.parametrize("mark", [",", "\t"])
def test_a_data_set_is_never_read_as_a_plain_edge_list(tmp_path, mark):
    rows = [
        "activity_index;type;from_event;to_event;lower_bound;upper_bound",
        "1;drive;1;2;21;25",
        "2;wait;2;1;4;9",
    ]
    (tmp_path / "Timetable.csv").write_text("1;0\n2;22\n")
    (tmp_path / "Config.csv").write_text("period_length;30\n")
    (tmp_path / "Activities.csv").write_text("\n".join(rows[1:]))
    assert gm.analyse(gm.read_system(tmp_path)).cycletime == 25
    (tmp_path / "Activities.csv").write_text("\n".join(rows).replace(";", mark))
    with pytest.raises(ValueError, match="with semicolons between them"):
        gm.read_system(tmp_path)
