"""SDF3's dataflow graphs and LinTim's timetables, in made-up files."""

import heapq
from fractions import Fraction

import numpy as np
import pytest

import gpu_maxplus as gm
from gpu_maxplus.cli import main

pytestmark = pytest.mark.filterwarnings("error")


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
    """The start times of the first actor, by moving tokens. Each actor does one firing at a time."""
    tokens, fired, busy, ends, now, starts = (
        [c[4] for c in channels],
        dict.fromkeys(times, 0),
        set(),
        [],
        0,
        [],
    )
    while len(starts) < firings:
        for actor, own in times.items():
            phase = fired[actor] % len(own)
            needs = {n: c[3][phase] for n, c in enumerate(channels) if c[1] == actor}
            if actor not in busy and all(tokens[n] >= need for n, need in needs.items()):
                tokens = [held - needs.get(n, 0) for n, held in enumerate(tokens)]
                heapq.heappush(ends, (now + own[phase], actor, phase))
                busy.add(actor)
                fired[actor] += 1
                starts += [now] * (actor == next(iter(times)))
        if not ends:
            return None
        now, actor, phase = heapq.heappop(ends)
        busy.remove(actor)
        tokens = [held + (c[2][phase] if c[0] == actor else 0) for held, c in zip(tokens, channels)]
    return starts


def test_dataflow_against_moving_its_tokens(write):
    rng, deadlocks = np.random.default_rng(0), 0
    for _ in range(60):
        times = {actor: rng.integers(1, 9, rng.integers(1, 4)).tolist() for actor in "abc"}
        rounds = dict(zip("abc", rng.integers(1, 4, 3).tolist()))

        def rates(actor, total, times=times):
            return rng.multinomial(total, [1 / len(times[actor])] * len(times[actor])).tolist()

        channels = [
            (u, v, rates(u, rounds[v]), rates(v, rounds[u]), rng.integers(4)) for u, v in ("ab", "bc", "ca")
        ]
        channels += [(actor, actor, [1] * len(own), [1] * len(own), 1) for actor, own in times.items()]
        path = write(sdf3(times, channels))
        each = rounds["a"] // int(np.gcd.reduce(list(rounds.values()))) * len(times["a"])
        if (starts := played(times, channels, 90 * each + 1)) is None:
            with pytest.raises(ValueError, match="deadlock: the circuit"):
                gm.read_system(path)
            deadlocks += 1
        else:
            assert gm.analyse(gm.read_system(path)).cycletime == Fraction(starts[-1] - starts[30 * each], 60)
    assert 0 < deadlocks < 40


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
    with pytest.warns(UserWarning, match="left out 'upper bound'"):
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
