"""The entry point of the `cellindex` command."""

import gc
import sys

from .version import VERSION_LINE

#: The exit status of a program that is ended by Ctrl-C.
_INTERRUPTED = 130
#: The garbage collector's threshold. The imports create many objects and no garbage, so at the
#: default of 700, collection takes a fifth of a query's time.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main() -> None:
    """Run the command given in `sys.argv`, and exit with its status."""
    # Scripts often ask for the version, so answer without importing Typer, which is slow.
    if sys.argv[1:] == ["--version"]:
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
    gc.freeze()  # This spares the interpreter a search for reference cycles when it exits.
    sys.exit(status)


if __name__ == "__main__":
    main()
