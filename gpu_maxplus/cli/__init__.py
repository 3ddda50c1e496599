"""The command line. Results go to standard output; progress, notices and errors to standard error."""

import os
import sys
import warnings
from collections.abc import Sequence

from ..errors import BackendError, printable
from .parser import build_parser


def _show_warning(message: object, *details: object, **more: object) -> None:
    print(f"gpu-maxplus: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command.

    The exit status is 0; 1 if `verify` finds a difference; 2 for bad input or a failure; 130 after Ctrl-C.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy code page lacks ε and →
            stream.reconfigure(errors="backslashreplace")
    arguments = vars(build_parser().parse_args(argv))
    try:
        from . import commands  # NumPy and all else load only now, so that --help is quick

        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = getattr(commands, arguments.pop("command"))(arguments)
        sys.stdout.flush()
        return status or 0
    except KeyboardInterrupt:
        print("gpu-maxplus: interrupted. With a store, the same command resumes.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, MemoryError, OSError, BackendError) as error:
        reason = getattr(error, "strerror", None) or str(error) or "out of memory"
        name = getattr(error, "filename", None)
        # Keep the line breaks, since a compiler's report has several lines.
        lines = f"{f'{printable(name)}: ' if name else ''}{reason}".split("\n")
        print("gpu-maxplus: error:", "\n".join(map(printable, lines)), file=sys.stderr)
        return 2
