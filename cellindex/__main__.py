"""The `cellindex` command."""

import sys

#: The shell's status for a program ended by Ctrl-C.
_INTERRUPTED = 130


def main() -> None:
    try:
        from .cli.app import run

        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = _INTERRUPTED
    if status == _INTERRUPTED:
        print("Interrupted. What was committed is kept.", file=sys.stderr)
    sys.exit(status)


if __name__ == "__main__":
    main()
