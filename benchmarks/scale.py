"""Time `powerlib run` on large grids, from the study file to the report, on every core.

Usage: python benchmarks/scale.py

Memory is the largest resident size of any one process. It needs about 2 GB of temporary disk.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from speed import GAMMA, VAGUE
from tabulate import tabulate

POWERLIB = str(Path(sys.executable).with_name("powerlib"))


def grid(designs: int, extra: float | None = None) -> dict[str, Any]:
    """5,000 cells for each design: 2 priors, 25 intervals, 25 criteria and 4 allocations."""
    shapes = [round(2.11 + 0.0002 * index, 4) for index in range(designs)]
    if extra:
        shapes.insert(designs // 2, extra)
    firm = {"dist": "gamma", "shape": 20, "rate": 9}
    return GAMMA | {
        "designs": {
            "swept": {
                "group1": {"shape": shapes, "rate": 0.69},
                "group2": {"shape": 2.43, "rate": 0.79},
            }
        },
        "priors": {
            "vague": {"both": {"shape": VAGUE, "rate": VAGUE}},
            "firm": {"both": {"shape": firm, "rate": VAGUE}},
        },
        "intervals": {"margins": {"equivalence": {"from": 1.15, "to": 1.39, "step": 0.01}}},
        "criteria": {"probability": {"from": 0.5, "to": 0.98, "step": 0.02}},
        "allocations": [0.5, 1, 2, 3],
        "target_powers": 0.8,
    }


def timed(*arguments: str | Path) -> list[str]:
    start = time.perf_counter()
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen([POWERLIB, *arguments], stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            output.seek(0)
            sys.exit(output.read().decode())
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return [f"{time.perf_counter() - start:.1f}", f"{megabytes:.0f}"]


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(label: str, stem: str, study: dict[str, Any]) -> None:
            (path := folder / f"{stem}.json").write_text(json.dumps(study))
            measured = timed("run", path, "--results", folder)
            size = (folder / stem / "power.nc").stat().st_size
            rows.append([label, *measured, f"{size / 1e6:.0f}"])
            print(rows[-1], file=sys.stderr)

        run("100,000 cells (20 designs)", "small", grid(20))
        run("1,000,000 cells (200 designs)", "large", grid(200))
        cell = [
            "design=swept group1.shape=2.13",
            "prior=firm",
            "margin=1.25",
            "criterion=probability=0.8",
            "allocation=1",
        ]
        where = [word for condition in cell for word in ("--where", condition)]
        rows.append(
            [
                "One curve read from that file",
                *timed("query", folder / "large", "--curves", *where),
                "",
            ]
        )
        run("1,500,000 cells (300 designs)", "grown", grid(300))
        run("One more design, in the middle of those", "grown", grid(300, 2.1))
    header = ["Work", "Time (s)", "Largest process (MB)", "power.nc (MB)"]
    print(tabulate(rows, header, "pipe", disable_numparse=True, colalign=["left", *["right"] * 3]))


if __name__ == "__main__":
    main()
