"""Compiles with the real NVRTC, given the options that CuPy would give it."""

import re
from dataclasses import dataclass

from gpu_maxplus.backends import cuda

ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")
ARCHITECTURES = (75, 80, 89, 90, 120)


class CompileError(Exception):
    pass


@dataclass
class Build:
    ptx: str
    log: str
    cubin: bytes

    def usage(self, kernel):
        """What ptxas reports: registers, and bytes of stack, spills and shared memory."""
        report = self.log.split(f"entry function '{kernel}'")[1].split("Compiling entry")[0]
        words = {
            "registers": "registers",
            "stack": "bytes stack frame",
            "spills": "bytes spill stores",
            "shared": "bytes smem",
        }
        found = {name: re.search(rf"(\d+) {text}", report) for name, text in words.items()}
        return {name: int(match[1]) if match or name != "shared" else 0 for name, match in found.items()}


def available():
    try:
        from cuda.bindings import nvrtc

        nvrtc.nvrtcVersion()
    except (ImportError, RuntimeError):
        return False
    return True


def compile_source(source, target, options=cuda.OPTIONS):
    from cuda.bindings import nvrtc

    def fetch(what):
        buffer = b" " * getattr(nvrtc, f"nvrtcGet{what}Size")(program)[1]
        if buffer:
            getattr(nvrtc, f"nvrtcGet{what}")(program, buffer)
        return buffer

    flags = [
        flag.encode()
        for flag in (*options, *ADDED_BY_CUPY, f"-arch={target}", "--ptxas-options=-v", "--no-cache")
    ]
    program = nvrtc.nvrtcCreateProgram(source.encode(), b"kernel.cu", 0, [], [])[1]
    try:
        (status,) = nvrtc.nvrtcCompileProgram(program, len(flags), flags)
        log = fetch("ProgramLog").decode()
        if int(status):
            raise CompileError(log)
        return Build(fetch("PTX").decode().rstrip("\0"), log, fetch("CUBIN"))
    finally:
        nvrtc.nvrtcDestroyProgram(program)


def entries(ptx):
    return re.findall(r"\.entry (\w+)", ptx)
