"""Run the bundled workflow from any folder."""

import json
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from powerlib.pipeline import runs as planning
from powerlib.pipeline.home import workflow_home
from powerlib.pipeline.runs import Run
from powerlib.present.progress import progress_bar

# Flags with which Snakemake only looks, or only does its own housekeeping.
_LOOKING = {
    "-n",
    "--dry-run",
    "--dryrun",
    "--dag",
    "--rulegraph",
    "--lint",
    "--summary",
    "--report",
}


def _arguments(runs: list[Run], results: Path, slurm: bool, extra: list[str]) -> list[str]:
    home = workflow_home()
    studies = json.dumps([str(run.source) for run in runs], ensure_ascii=False)
    config = ["--config", f"studies={studies}", "results=."]
    # Snakemake keeps only the last --config, so ours joins the user's.
    flag = next((index for index, word in enumerate(extra) if word in ("--config", "-C")), None)
    extra = [*extra, *config] if flag is None else [*extra[:flag], *config, *extra[flag + 1 :]]
    profile = ["--workflow-profile", str(home / "workflow" / "profiles" / "slurm")] if slurm else []
    elsewhere = slurm or {"--executor", "-e", "--profile", "--workflow-profile"} & {
        word.split("=")[0] for word in extra
    }
    return [
        *("--snakefile", str(home / "Snakefile"), "--directory", str(results)),
        *(() if elsewhere else ("--cores", "all")),
        *profile,
        *("--quiet", "rules", "host"),
        # Each study's folder has a lock of our own, which cannot go stale.
        *("--rerun-incomplete", "--nolock"),
        *extra,
    ]


@contextmanager
def _watching(runs: list[Run]) -> Iterator[None]:
    """Show progress by looking for the units' files, wherever the jobs run."""
    pending = {
        run.folder.store.unit_path(run.study, unit): job.seconds / len(job.units)
        for run in (runs if sys.stderr.isatty() else [])
        for job in run.unfinished.values()
        for unit in job.units
    }
    finished = threading.Event()
    with progress_bar("Computing", sum(pending.values())) as advance:

        def watch() -> None:
            while not finished.wait(1):
                for path in [path for path in pending if path.exists()]:
                    advance(pending.pop(path))

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            finished.set()


def launch(sources: list[Path], results: Path, slurm: bool, extra: list[str]) -> int:
    """Snakemake runs in this process, so the locks last exactly as long as it does."""
    results = results.absolute()
    runs = list(planning.runs_for(sources, results).values())
    for run in runs:
        _ = run.study
    looking = bool(_LOOKING & {word.split("=")[0] for word in extra})
    for run in () if looking else runs:
        run.folder.claim(run.source)
    # Jobs call `python`, which must be this one even if its environment is not activated.
    os.environ["PATH"] = os.pathsep.join(
        [str(Path(sys.executable).parent), os.environ.get("PATH", "")]
    )
    os.environ[planning.LAUNCHED] = "1"

    from snakemake.cli import main

    status = 0
    with _watching([] if looking else runs):
        try:
            main(_arguments(runs, results, slurm, extra))
        except SystemExit as stop:
            status = int(stop.code or 0)
    for run in runs if status == 0 and not looking else ():
        print(planning.summary(run.folder))
    return status
