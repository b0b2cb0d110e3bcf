"""The `ddq-gpu` command."""

import sys

from . import _native


def main() -> int:
    """Runs the command on the process's arguments, and returns its exit code."""
    return _native.command(["ddq-gpu", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
