"""Run a planning command in this process, as the shell would."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

import pytest

from relmon.cli import main


def run(command, *more):
    """The exit code, standard output with its runs of white space folded, and standard error."""
    out, err = io.StringIO(), io.StringIO()
    arguments = ["relmon", *command.split(), *map(str, more)]
    with (
        patch.object(sys, "argv", arguments),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return ended.value.code, " ".join(out.getvalue().split()), err.getvalue()
