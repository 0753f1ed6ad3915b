"""The command line. It parses, calls the library and prints; the library is imported only once a command runs."""

import os
import sys
import warnings
from collections.abc import Sequence

from theorylab.errors import InputError

BAD_INPUT = 2
INTERRUPTED = 130


def _tell(kind: str, message: str) -> None:
    printable = "".join(character if character.isprintable() else " " for character in message)
    print(f"{kind}: {printable}", file=sys.stderr)


def _refuse(message: str) -> int:
    _tell("error", message)
    return BAD_INPUT


def run_command(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    from theorylab.cli import certifying, checking, claims, inspecting, measuring  # noqa: F401  (they add commands)
    from theorylab.cli.options import app

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *details: _tell("warning", str(message))
            return int(app(list(arguments) or ["--help"], "theorylab", standalone_mode=False, obj=list(arguments)) or 0)
    except InputError as error:
        return _refuse(str(error))
    except MemoryError:
        return _refuse("the machine ran out of memory; use fewer agents, features, trials or jobs")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        # Typer's usage errors have no public class that is the same in all its versions.
        if hasattr(error, "format_message"):
            return _refuse(error.format_message())
        raise


def main() -> None:
    status = run_command(sys.argv[1:])
    if status == INTERRUPTED:
        print("interrupted; what had finished is kept, and the same command resumes it", file=sys.stderr)
    sys.exit(status)
