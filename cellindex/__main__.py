"""The `cellindex` command."""

import gc
import sys

from .version import VERSION_LINE

#: The shell's status for a program ended by Ctrl-C.
_INTERRUPTED = 130
#: The imports make many objects and no garbage. At the usual 700, collecting is a fifth of a query's time.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main() -> None:
    if sys.argv[1:] == [
        "--version"
    ]:  # Scripts ask this often, and Typer takes far longer to start.
        print(VERSION_LINE)
        return
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        from .cli.app import run

        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = _INTERRUPTED
    if status == _INTERRUPTED:
        print("Interrupted. What was committed is kept.", file=sys.stderr)
    gc.freeze()  # Nor need the interpreter search all those objects for cycles on its way out.
    sys.exit(status)


if __name__ == "__main__":
    main()
