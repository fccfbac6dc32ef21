"""Where the Snakefile, the workflow and the examples are."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def workflow_home() -> Path:
    """Inside the package when it came from a wheel; else the checkout that holds it."""
    return _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
