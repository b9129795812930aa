"""The command line. It parses arguments and prints; nothing slow is imported until a command needs it."""

import contextlib
import gc
import os
import sys
from collections.abc import Sequence

INTERRUPTED, PIPE_CLOSED = 130, 141


def run(arguments: Sequence[str]) -> int:
    """Run one command, and give its exit code."""
    from nvopt.cli.parser import parse

    parsed = parse(arguments)
    if isinstance(parsed, int):
        return parsed
    from nvopt.cli.job import perform

    return perform(*parsed)


def main() -> None:
    gc.set_threshold(50_000)  # imports make many objects and no garbage
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot show is spelled out
            stream.reconfigure(errors="backslashreplace")
    try:
        code = run(sys.argv[1:])
        sys.stdout.flush()
    except KeyboardInterrupt:
        with contextlib.suppress(OSError):
            print("Stopped.", file=sys.stderr, flush=True)
        os._exit(INTERRUPTED)  # an ordinary exit would wait for the solver's thread
    except BrokenPipeError:
        os._exit(PIPE_CLOSED)  # an ordinary exit would try to flush again
    gc.freeze()  # spares the last collection, which has nothing left to close
    sys.exit(code)
