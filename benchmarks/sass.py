"""Registers and instructions from the SASS, and the GPU rate that they suggest. No GPU is needed or used."""

import re
import subprocess
import tempfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

import numpy as np

import gpu_maxplus as gm
from gpu_maxplus.backends import programs
from gpu_maxplus.model.describe import describe
from tests.harness import nvrtc

from .harness import figure

# Integer instructions a second: multiprocessors × 64 lanes × boost clock, from memory of the data sheets.
GPUS = {80: ("A100", 108 * 64 * 1.41e9), 90: ("H100", 132 * 64 * 1.98e9)}


def instructions(cubin: bytes) -> tuple[list[str], list[range]]:
    """The ensemble kernel's opcodes, without its subroutines, and its loops."""
    tool = next(
        file.locate() for file in metadata.files("nvidia-cuda-nvdisasm") or [] if file.name == "nvdisasm"
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.cubin").write_bytes(cubin)
        text = subprocess.check_output([tool, "-c", "kernel.cubin"], cwd=folder, text=True)
    opcodes: list[str] = []
    labels, loops = {}, []
    for line in re.split(r"\n\s*\.(?:type|weak|section)\s", text.split("\n.text.ensemble:")[1])[
        0
    ].splitlines():
        if label := re.match(r"(\.L_x_\d+):", line):
            labels[label[1]] = len(opcodes)
        elif found := re.match(r"\s*/\*\w+\*/\s+(?:@\S+ )?([\w.]+)(?:.*`\((\S+)\))?", line):
            opcodes.append(found[1])
            if found[1].startswith("BRA") and found[2] in labels:
                loops.append(range(labels[found[2]], len(opcodes)))
    return opcodes, loops


def count(cubin: bytes, maxima_in_a_step: int) -> tuple[int, float, float]:
    """Instructions outside the inner loops, how many steps those hold, and instructions in a step's loop."""
    opcodes, loops = instructions(cubin)
    member = max(loops, key=len)
    inner = [loop for loop in loops if len(loop) < len(member) / 2 or loop.start > member.start]

    def steps(places: list[int] | range) -> float:
        return sum(("MNMX" in opcodes[p]) * (1 + ("MNMX3" in opcodes[p])) for p in places) / maxima_in_a_step

    once = [place for place in member if not any(place in loop for loop in inner)]
    innermost = [
        loop for loop in inner if not any(o != loop and o.start in loop and o[-1] in loop for o in inner)
    ]
    costs = [len(loop) / int(steps(loop)) for loop in innermost if steps(loop) >= 1]
    return len(once), steps(once), float(np.mean(costs)) if costs else 0


def orbit_steps(network: gm.Network) -> float:
    """The steps that a warp takes to follow its slowest member, and then to pin the transients down."""
    runs, block = gm.simulate(network, members=32 * 200, backend="numpy"), 3 + network.cells // 4
    found = -(-runs.transient.values // block) * block + runs.period.values
    return float(found.reshape(-1, 32).max(axis=1).mean()) + 2 * block + 6


def estimates() -> Iterator[str]:
    yield "| job | target | registers | spills | instructions: once | a step | a member | estimated members a second |"
    yield "| --- " * 8 + "|"
    for network in (gm.ring(10), gm.ring(20, 5)):
        for wanted in ("cycletime", None):
            program = programs.ensemble(describe(network, measures=wanted))
            karp = 0 if network.arcs == 3 * network.cells else 2 * network.cells - 1
            steps = karp + (0 if wanted else orbit_steps(network))
            for architecture, (gpu, rate) in GPUS.items():
                build = nvrtc.compile_source(program.source, f"sm_{architecture}")
                once, unrolled, each = count(build.cubin, network.arcs - network.cells)
                usage, total = build.usage("ensemble"), once + each * max(0, steps - min(karp, int(unrolled)))
                job = f"{wanted or 'all four measures'}, {network._label}"
                fields = (
                    job,
                    f"sm_{architecture}",
                    usage["registers"],
                    usage["spills"],
                    f"{once:,}",
                    f"{each:.0f}" if each else "",
                )
                estimate = f"{figure(rate / total / 1e9)} billion ({gpu})"
                yield f"| {' | '.join(map(str, fields))} | {figure(total)} | {estimate} |"
