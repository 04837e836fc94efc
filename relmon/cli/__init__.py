"""The ``relmon`` command, with a folder to each group of ``--help``. Commands parse, call any package, and print.

Each imports what it needs when it runs, so ``--help`` is quick.
"""

import os
import sys

from relmon.errors import InputError, ServiceError


def main() -> None:
    """Run the command line. Bad input exits with 2, a failure of the surroundings with 1."""
    from relmon.cli.app import app
    from relmon.cli.terminal import prepare_streams

    # Its threads only slow matrices this small, and spin beside the writer.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    prepare_streams(sys.argv)
    try:
        app(prog_name="relmon")
    except (InputError, ServiceError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
