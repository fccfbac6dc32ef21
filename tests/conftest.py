import numpy as np
import pytest

from powerlib.cli import main


@pytest.fixture
def quiet():
    """For tests of internals, which leave overflow warnings to their callers."""
    with np.errstate(all="ignore"):
        yield


@pytest.fixture
def cli(capsys):
    """Run `powerlib` in this process; returns the exit status, the output and the errors."""

    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, words)))
        return stop.value.code, *capsys.readouterr()

    return run
