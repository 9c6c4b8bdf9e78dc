import json

import pytest

from lineplan.cli import main


@pytest.fixture
def command(capsys):
    """Runs a command. Returns its standard output, as data with --json, or else its complaint."""

    def run(*arguments, code=0):
        assert main([str(argument) for argument in arguments]) == code
        out, err = capsys.readouterr()
        return err if code == 2 else json.loads(out) if "--json" in arguments else out

    return run
