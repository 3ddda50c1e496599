"""Task lists and tables of machines as planners keep them."""

import warnings

import numpy as np
import pandas as pd
import pytest

import gpu_maxplus as gm
from gpu_maxplus.cli import main

from .. import planning

pytestmark = pytest.mark.filterwarnings("error", "ignore:some weights are random")
OUTLINE = (
    "ID,Name,Duration,Predecessors,{}\n1,plan,5,,{}\n2,build,99,1,{}\n3,frame,6,,{}\n"
    "4,clad,3,3,{}\n5,paint,2,2,{}\n"
)


def cycletime(system):
    return float(gm.analyse(system).cycletime)


@pytest.mark.parametrize(
    ("content", "right"),
    [
        ("ID,Task,Duration,Predecessors\n1,slab,3,\n2,blocks,8,1\n3,rafters,4,2\n", 15),
        ('#,Task Name,Expected Duration,Depends On\n1,a,3,\n2,b,6,1\n3,c,4,a\n4,d,2,"2, c"\n', 11),
        ("#\tTask\tDays\tPredecessors\n1\ta\t3\t\n2\tb\t6\t1\n", 9),
        ("Activity,Immediate Predecessor(s),Time (weeks)\nA,—,2\nB,A,3\nC,A,9\nD,B & C,1\n", 12),
        ("task,duration,predecessors\nposts,2,NA\nrails,3,posts\npaint,1,none\n", 5),
        ("ID,Name,Duration,Predecessors\n1,pack,3 days,\n2,drive,1 day,1\n3,pack,4 days?,2FS-1d\n", 7),
        ("ID,Name,Duration,Predecessors\n1,screed,3,\n2,tile,8,1FS+2\n3,grout,9,2SS+1\n", 15),
        ("ID;Name;Duration;Predecessors\n1;a;3 days;\n2;b;1,5 days;1FS+0,5 days\n", 5),
        ("Activity;Predecessor;Duration\nA;-;5\nB;A(SS1);2\nC;A (FF+3),B(SF9);1\n", 10),
        ("Activity ID,Activity Name,Original Duration,Predecessor Details\nA10,a,5,\nA20,b,4,A10: SS 2\n", 6),
        ("task,time,predecessor,type,lag\na,5,,,\nb,4,a,FF,2\n", 7),
        ("task,time,successors\na,5,b;c\nb,4,\nc,6,\n", 11),
        ("task,time,predecessor 1,predecessor 2\na,3,,\nb,10,,\nc,1,a,b\n", 11),
        ("task,duration,predecessors,\nbook,2,,\nsign,3,book,\nstock,9,book,\nopen,1,sign,stock\n", 12),
        ("task,time,predecessors\na,3,\nb,1,\nc,2,a;b\nd,1,a;c\ne,1,d;b\n", 7),
        ("task,time,predecessors\na,3,\n#2 b,4,a\nc,1,#2 b\n", 8),
        ('task,time,predecessors\na,3,\nb,4,\nc,1,"a\nb"\n', 5),
        ("task,time,predecessors\nTotal station survey,3,\nSum up,4,Total station survey\n", 7),
        ('task,time,predecessors\nvisit,"pert(2,3,10)",\nreport,"pert(1,4,7)",visit\n', 8),
        (OUTLINE.format("Outline Level", 1, 1, 2, 2, 1), 16),
        (OUTLINE.format("WBS", "1", "2", "2.1", "2.2", "3"), 16),
        (OUTLINE.format("Parent", "", "", 2, "build", ""), 16),
        (OUTLINE.format("Level", 1, 1, 2, 2, 1).replace("paint,2,2", "paint,20,2SS+1"), 26),
        ("Activity,Time\n1-2,3\n1-3,4\n2-4,5\n3-4,1\n", 8),
    ],
)
def test_read_with_no_doubt(write, content, right):
    assert cycletime(gm.read_system(write(content))) == right


@pytest.mark.parametrize(
    ("content", "right", "warning"),
    [
        (
            'task,time,after,notes\nstrip,2,,"keep the sink\n\n# sell the oven"\nfit,5,strip,6" pipe\n',
            7,
            "left out 'notes'",
        ),
        ("task,time,after\nDraft,2,\nReview,1,\nDraft review,9,\nPrint,1,Draft Review\n", 10, "only in case"),
        ("task,time,after\na,3,\nb,4,\nProject total,7,\n", 4, "line 4: this row is a total"),
        ("task,time,after\na,3,\nb,4,\nSubtotal A,7,\nc,1,a\n", 4, "line 4: this row is a total"),
        ("task,time,after,level\na,3,,1\nb,4,,1\nTotal,7,,2\n", 4, "line 4: this row is a total"),
        ("task,time,after\na,3,\n#b,4,a\n", 3, "line 3 is read as a comment"),
        ("task,time,after,\na,3,,urgent\nb,4,a,\n", 7, "left out '4'"),
        ("task,time\na,3\nb,4\n", 4, "all tasks start at once"),
        ("Activity,Predecessors,Optimistic,Most Likely,Pessimistic\nA,,2,3,10\nB,A,1,4,7\n", 8, "as pert"),
        ("task,after,time (min),time,time (max)\nA,,2,3,10\nB,A,,4,\n", 8, "as pert"),
        (
            "Station,Cycle time,Buffer\nload,35,1\nweld,52,1\ncheck,28,\nTotal cycle time,115,\nTakt time,60,\n",
            52,
            "a total",
        ),
    ],
)
def test_read_with_a_warning(write, content, right, warning):
    with pytest.warns(gm.ReadingWarning, match=warning):
        assert cycletime(gm.read_system(write(content))) == right


def test_what_only_format_tasks_reads(write):
    arrows = write(
        "Activity,From,To,Duration\nA,1,2,3\nB,1,3,4\ndummy,2,3,0\nC,2,4,2\nD,3,4,2\ndummy,4,5,0\n"
    )
    assert cycletime(gm.read_system(arrows, "tasks")) == 6
    with pytest.warns(gm.ReadingWarning, match="no headings.*id, task, time, predecessors"):
        assert cycletime(gm.read_system(write("1,A,12,\n2,B,6,1\n3,C,1, 1;2\n"), "tasks")) == 19


def test_options_settle_the_doubts(write):
    path = write("Activity,Predecessors,a,m,b\nA,,2,3,10\nB,A,1,4,7\n")
    assert cycletime(gm.read_system(path, estimates="triangular")) == 9
    assert cycletime(gm.read_system(write("task,time\na,3\nb,4\n"), columns={"predecessors": None})) == 4


@pytest.mark.parametrize(
    ("heading", "first", "second"), [("buffer (before)", "", 2), ("Input buffer", 0, 2), ("buffer", 2, "")]
)
def test_a_buffer_before_its_machine(write, heading, first, second):
    line = gm.read_system(write(f"machine,time,{heading}\nturn,1,{first}\n#2 mill,1,{second}\n"))
    assert np.array_equal(line.tokens, gm.line([1, 1], 2).tokens)


@pytest.mark.parametrize(
    ("content", "format", "message", "columns"),
    [
        (
            "task,time,waits on\na,3,\nb,4,a\n",
            None,
            r"'task' \(task\), 'time' \(time\), 'waits on'.*'predecessors'",
            "predecessors=waits on",
        ),
        (
            "task,Dauer,after\na,3,\nb,4,a\n",
            "tasks",
            r"'task' \(task\), 'Dauer', 'after' \(predecessors\).*'time'",
            "time=Dauer",
        ),
        (
            "task,Dauer,after\na,3,\nb,4,a\n",
            None,
            r"'task' \(task\), 'Dauer', 'after' \(predecessors\).*'time'",
            "time=Dauer",
        ),
        (
            "Was,Dauer,Nach\na,3,\nb,4,a\n",
            "tasks",
            "'Was', 'Dauer', 'Nach'.*'task' and 'time'",
            "task=Was,time=Dauer,predecessors=3",
        ),
        (
            "Was,Dauer,Nach\na,3,\nb,4,a\n",
            None,
            "'Was', 'Dauer', 'Nach'.*columns=",
            "task=Was,time=Dauer,predecessors=3",
        ),
        ("machine,run time,load time\na,7,1\n", "machines", "could each be the time", "time=run time"),
        (
            "from,to,x,y\na,a,7,1\n",
            None,
            r"'from' \(source\), 'to' \(target\), 'x', 'y'.*'weight'",
            "weight=x,tokens=y",
        ),
    ],
)
def test_one_refusal_and_its_remedy(write, content, format, message, columns):
    path = write(content)
    with pytest.raises(ValueError, match=message):
        gm.read_system(path, format)
    for table in (path, pd.read_csv(path)):
        assert cycletime(gm.read_system(table, format, columns=columns, ignore=True)) == 7
    assert main(["analyse", str(path), "--columns", columns, "--ignore", "all"]) == 0


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,a,3,\n2,b,4,1FS+50%", "share of a random time"),
        ("1,a,3,\n2,b,4,\n3,c,1,1+2", "'1\\+2' is no task"),
        ("1,a,3,\n2,a,4,\n3,c,1,a", "any of 2 tasks"),
        ("1,a,3,2\n2,b,4,1SS", "wait for each other"),
    ],
)
def test_links_that_cannot_be_known(write, rows, message):
    with pytest.raises(ValueError, match=message):
        gm.read_system(write(f"ID,Name,Duration,Predecessors\n{rows}\n"))


@pytest.mark.parametrize("flag", ["--project", "--line"])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<?xml version="1.0"?>\n<Project xmlns="x"><Tasks/></Project>', "MS Project file.*Outline Level"),
        ("ERMHDR\t8.0\n%T\tTASK\n", "Primavera.*Predecessor Details"),
        ('<?xml version="1.0"?>\n<APIBusinessObjects><Project/></APIBusinessObjects>', "Primavera"),
    ],
)
def test_a_foreign_file_is_named(write, capsys, flag, content, message):
    assert main(["run", flag, str(write(content, "plan.xml"))]) == 2
    assert pd.Series([capsys.readouterr().err]).str.contains(message).all()


@pytest.mark.parametrize("seed", range(20))
def test_a_random_project_comes_back_however_it_is_written(write, tmp_path, seed):
    rng = np.random.default_rng(seed)
    times, links = planning.random_project(rng, 8)
    forms = [
        "{id}{kind}{lag:+d} h",
        "{name}({kind}{lag})",
        "{id}: {kind} {lag}",
        "{name} {kind}{minutes:+d} min",
    ]
    form, names = forms[seed % 4], [f"step {letter}" for letter in "abcdefgh"]
    rows = [
        {
            "ID": 10 * (task + 1),
            "Name": names[task],
            "Duration (h)": f"{60 * times[task]} min" if rng.random() < 0.3 else times[task],
            "Predecessors": ", ".join(
                form.format(id=10 * (j + 1), name=names[j], kind=kind, lag=lag, minutes=60 * lag)
                for j, kind, lag in own
            ),
        }
        for task, own in enumerate(links)
    ]
    table = pd.DataFrame(rows).sample(frac=1, random_state=seed)
    table.to_excel(tmp_path / "tasks.xlsx", index=False)
    for source in (table, write(table.to_csv(index=False, sep=",;\t"[seed % 3])), tmp_path / "tasks.xlsx"):
        with warnings.catch_warnings(action="error"):
            found = gm.read_system(source)
        assert (cycletime(found), found.unit) == (planning.passes(times, links).end, "h")
        assert sorted(found.stations.names) == names


@pytest.mark.parametrize("mark", ",\t|")
def test_semicolons_within_most_rows_part_tasks_and_not_fields(write, mark):
    def table(name, rows):
        return write("".join(mark.join(row.split()) + "\n" for row in rows), name)

    tasks = table("tasks.txt", ["task time predecessors", "a 1 -", "b 2 -", "c 3 a;b", "d 4 a;c", "e 5 b;d"])
    risks = table("risks.txt", ["risk chance factor tasks", "rain 1 2 b;c"])
    assert gm.analyse(gm.read_system(tasks)).cycletime == 14
    runs = gm.simulate(gm.read_system(tasks, risks=risks), members=2, backend="numpy")
    assert runs.cycletime.values.tolist() == [19, 19]


@pytest.mark.parametrize("table", ["tasks.csv", pd.DataFrame({"task": ["a"], "time": [1]})])
def test_the_builders_send_a_table_to_read_system(table):
    risks = pd.DataFrame({"risk": ["rain"], "chance": [0.5], "factor": [2], "tasks": ["a"]})
    with pytest.raises((TypeError, ValueError), match="read_system reads"):
        gm.project(table, risks=risks)
    with pytest.raises(ValueError, match="read_system reads"):
        gm.line(table)
