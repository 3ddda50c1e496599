"""Calls whose results the third release fixed. `python -m tests.released_applications FOLDER` recorded them.

tests/data/released-applications.json and format-3-applications.zip hold what commit bb4954c wrote. They are never
written again. The zip file also has the input files, in `inputs`, and the exported results, in `exports`.
"""

import hashlib
import inspect
import json
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import gpu_maxplus as gm

from .released import EXTENDED, STORED, fingerprints, flags, parameters

INPUTS = {
    "machines.csv": (
        "machine,time,buffer,mtbf,mttr\n"
        'saw,"gamma(16,0.25)",2,,\ndrill,exponential(4),inf,200,20\npaint,3.5,0,,\npack,1..6,,,\n'
    ),
    "tasks.csv": (
        "task,time,predecessors\n"
        'dig,"triangular(2,3,6)",\norder,1..9,\nwalls,"uniform(5,9)",dig;order\npipes,4,dig\nroof,2.5,walls\n'
    ),
    "lintim/Activities-periodic.giv": (
        "# activity_index; type; from_event; to_event; lower_bound; upper_bound\n"
        '1; "drive"; 1; 2; 20; 25\n2; "wait"; 2; 3; 2; 9\n3; "drive"; 3; 4; 20; 25\n4; "turnaround"; 4; 1; 6; 35\n'
    ),
    "lintim/Events-periodic.giv": '# event_id; type\n1; "a"\n2; "b"\n3; "c"\n4; "d"\n',
    "lintim/Timetable-periodic.tim": "# event-index; time\n2; 22\n1; 0\n3; 28\n4; 20\n",
    "lintim/Config.cnf": "setting-name; setting-value\nperiod_length; 30\n",
    "rates.xml": """<?xml version="1.0"?>
<sdf3 type="sdf"><applicationGraph><sdf>
<actor name="a"><port name="out" rate="3"/><port name="in" rate="3"/></actor>
<actor name="b"><port name="in" rate="2"/><port name="out" rate="2"/></actor>
<channel name="data" srcActor="a" srcPort="out" dstActor="b" dstPort="in"/>
<channel name="space" srcActor="b" srcPort="out" dstActor="a" dstPort="in" initialTokens="7"/>
</sdf><sdfProperties>
<actorProperties actor="a"><processor><executionTime time="4"/></processor></actorProperties>
<actorProperties actor="b"><processor><executionTime time="2.5"/></processor></actorProperties>
</sdfProperties></applicationGraph></sdf3>""",
}
SHORT = {"redraw": True, "steps": 40}
TRAINS = {("a", "b"): (20, 0), ("b", "c"): (4, 0), ("c", "a"): (28, 2), ("b", "a"): (5, 1)}
TIMED = {"timetable": np.array([0, 22, -np.inf]), "every": 30, "tau": "on-time(0.7,exponential(3))"}


def systems(inputs):
    """Each kind of system, both built in Python and read from a file in the folder `inputs`."""
    times = {"saw": "exponential(1)", "drill": stats.gamma(2, scale=0.4), 7: 0.75}
    tasks = {"dig": ("1..5", []), "pour": ("lognormal(1,0.3)", ["dig"]), "wire": (2.5, ["dig"])}
    return {
        "line": gm.line(times, [3, 0], mtbf={"saw": 9}, mttr=0.5),
        "large buffers": gm.line(["uniform(1,3)", 2, "1..3"], [40, np.inf]),
        "machines": gm.read_system(inputs / "machines.csv"),
        "project": gm.project(tasks),
        "tasks": gm.read_system(inputs / "tasks.csv"),
        "trains": gm.read_system(TRAINS),
        "lintim": gm.read_system(inputs / "lintim", ignore=True),
        "dataflow": gm.read_system(inputs / "rates.xml"),
    }


# For each run: the name of its system, and the other arguments of `simulate`
RUNS = {
    "line": ("line", SHORT),
    "line, rounded": ("line", SHORT | {"resolution": 0.05, "measures": "finish cycletime"}),
    "line, with a factor": ("large buffers", SHORT | {"factor": 1.5, "tau": "0..1"}),
    "line, fixed": ("line", {"measures": "cycletimes"}),
    "large buffers": ("large buffers", SHORT),
    "machines": ("machines", SHORT | {"seed": 5}),
    "machines, counted": ("machines", SHORT | {"keep": False}),
    "project": ("project", {}),
    "project, redrawn": ("project", SHORT),
    "tasks": ("tasks", {"xi": np.arange(11) / 4}),
    "trains": ("trains", SHORT | TIMED),
    "lintim": ("lintim", SHORT | {"factor": "uniform(0.9,1.4)", "measures": "lateness"}),
    "dataflow": ("dataflow", {"factor": "uniform(0.8,1.2)", "measures": "cycletimes"}),
    "dataflow, redrawn": ("dataflow", SHORT | {"tau": "exponential(0.5)", "tau_self": 0}),
}
# The arguments of `sweep`. Each sweep has a point that cannot be run.
SWEEPS = {
    "rings": {"cells": [3, 6], "neighbours": [3, 5], "tau_self": "0..2"},
    "rings, counted": {"cells": [3, 6], "neighbours": [3, 5], "keep": False},
    "rings, redrawn": {"cells": [3, 6], "neighbours": 5, "xi": ["1..3", "exponential(2)"], **SHORT},
}
NAMES = [*RUNS, *SWEEPS]
REPORTS = {
    "summary": NAMES,
    "criticality": [name for name in NAMES if name != "machines, counted"],
    "waits": ["line", "large buffers", "project, redrawn", "trains", "dataflow, redrawn", "rings, redrawn"],
    "machines": ["line", "line, rounded", "large buffers", "machines", "machines, counted"],
    "punctuality": ["trains", "lintim"],
}
EXPORTED = ["machines", "machines, counted", "project", "lintim", "dataflow", "rings", "rings, counted"]


def run(name, members, inputs, **more):
    options = {"members": members, "backend": "numpy"} | more
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        if name in SWEEPS:
            return gm.sweep(**SWEEPS[name], **options)
        system, arguments = RUNS[name]
        return gm.simulate(systems(inputs)[system], **arguments, **options)


def report(kind, runs, **options):
    """A report's columns, as lists. Its row labels are the column "index"."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        table = getattr(gm, kind)(runs, **options)
    columns = {name: table[name].tolist() for name in table}
    return json.loads(json.dumps({"index": list(map(str, table.index))} | columns))


def answers(system):
    """What the functions that follow one system give, as a hash for each function."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        analysis = gm.analyse(system)
        found = {
            "arcs": [np.asarray(part).tolist() for part in (system.sources, system.targets, system.tokens)],
            "names": system.names,
            "analyse": [str(analysis.cycletime), analysis.slack.to_csv()],
            "orbit": gm.orbit(system, 6, tau="0..2", member=2).tolist(),
            "orbits": gm.orbit(system, 4, xi="0..3", members=[5, 1, 2]).values.tolist(),
        }
    return {
        name: hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16] for name, value in found.items()
    }


def record(folder):
    content = folder / "content"
    for name, text in INPUTS.items():
        (content / "inputs" / name).parent.mkdir(parents=True, exist_ok=True)
        (content / "inputs" / name).write_text(text)
    inputs = content / "inputs"
    (content / "exports").mkdir()
    stored = {name: run(name, STORED, inputs, store=content / f"{name}.zarr") for name in NAMES}
    for name in EXPORTED:
        for suffix in ("csv", "parquet", "nc"):
            gm.export(stored[name], content / f"exports/{name}.{suffix}")
    modules = {"": gm, "plot": gm.plot, "testing": gm.testing, "typing": gm.typing}
    found = {
        "names": {
            title: {
                name: parameters(getattr(module, name)) if inspect.isfunction(getattr(module, name)) else None
                for name in module.__all__
            }
            for title, module in modules.items()
        },
        "attributes": {name: [a for a in dir(thing) if a[0] != "_"] for name, thing in results().items()},
        "flags": flags(),
        "seeded": {name: fingerprints(run(name, EXTENDED, inputs)) for name in NAMES},
        "reports": {kind: {name: report(kind, stored[name]) for name in REPORTS[kind]} for kind in REPORTS},
        "answers": {name: answers(system) for name, system in systems(inputs).items()},
    }
    shutil.make_archive(folder / "format-3-applications", "zip", content)
    lines = (f' "{key}": {json.dumps(value)}' for key, value in found.items())
    (folder / "released-applications.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def results():
    """One object of each class that this release added or extended."""
    return {
        "line": gm.line([1, 2]),
        "project": gm.project({"dig": 1}),
        "table": gm.read_system(pd.DataFrame({"from": ["a"], "to": ["a"], "weight": [1]})),
        "analyse": gm.analyse(gm.line([1, 2])),
    }


if __name__ == "__main__":
    record(Path(sys.argv[1]))
