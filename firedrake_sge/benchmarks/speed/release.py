"""Warm CPU times of solves and of refinement, against those of a release in the same run. Needs the git history."""

import logging
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import firedrake_sge as sge
from firedrake_sge.benchmarks import bracket, notches
from firedrake_sge.benchmarks.arguments import parse, parser_for
from firedrake_sge.benchmarks.processes import in_new_process
from firedrake_sge.benchmarks.reports import Row, write_table

_PACKAGE = Path(__file__).parents[2]
# The part and its size, today's arguments, and those that the release takes in their place; None to leave it out.
_JOBS: dict[str, tuple[str, float, dict, dict | None]] = {
    "P3": ("bracket", 0.2, {"element": "P3"}, {}),
    "HT": ("bracket", 0.3, {"element": "HT"}, {}),
    "P3 with the estimate": ("bracket", 0.2, {"element": "P3", "estimate_error": True}, None),
    "bar": ("bar", 16, {}, None),
    "bar with the estimate": ("bar", 16, {"estimate_error": True}, None),
    "bracket to 5 %": ("bracket", 0.8, {"element": "P3", "tolerance": 0.05}, {}),
    "root to 1 %": ("bar", 16, {"tolerance": 0.01, "target": notches.ROOT}, {"tolerance": 0.02}),
}


def measure(part: str, size: float, options: dict[str, Any]) -> dict:
    """This runs in either package, and so uses only what both have."""

    def run(size: float, **options: Any) -> tuple[sge.Solution, float]:
        mesh = bracket.bracket(size) if part == "bracket" else notches.grooved_bar(int(size))
        material = sge.Material(1, 1.5, 0.1) if part == "bracket" else notches.BAR_MATERIAL
        start = time.process_time()
        solution = sge.solve(mesh, material, bcs=bracket.BCS if part == "bracket" else notches.BAR_BCS, **options)
        return solution, time.process_time() - start

    logging.getLogger("firedrake_sge").setLevel(logging.WARNING)
    refines = "tolerance" in options
    for solver in "direct", "multigrid":
        run(0.8 if part == "bracket" else 8, **options | {"solver": solver} | ({"tolerance": 0.9} if refines else {}))
    solution, seconds = min((run(size, **options) for _ in range(1 if refines else 3)), key=lambda pair: pair[1])
    off = 2 * solution.energy() / bracket.COMPLIANCE[1.5, 0.1] if part == "bracket" else None
    off = off or solution.stress_at(notches.ROOT)[2, 2] / notches.ROOT_STRESS
    return {"seconds": seconds, "unknowns": solution.u.function_space().dim(), "off by": off - 1}


def _row(name: str, release: str) -> Row:
    part, size, options, older = _JOBS[name]
    now = in_new_process(measure, part, size, options)
    if older is None:
        return {"job": name} | now | {"release's seconds": None, "release off by": None, "ratio": None}
    then = in_new_process(measure, part, size, older or options, PYTHONPATH=release, PYTHONSAFEPATH="1")
    beside = {"release's seconds": then["seconds"], "release off by": then["off by"]}
    return {"job": name} | now | beside | {"ratio": now["seconds"] / then["seconds"]}


def main() -> None:
    parser = parser_for("release", __doc__)
    parser.add_argument("--against", default="d9f283a", help="a commit (default: %(default)s)")
    parser.add_argument("--only", choices=_JOBS, action="append")
    options, rows = parse(parser), []
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "-C", _PACKAGE.parent, "archive", options.against, _PACKAGE.name])
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        for file in map(Path, (__file__, notches.__file__)):
            shutil.copy(file, Path(release) / file.relative_to(_PACKAGE.parent))
        for name in options.only or _JOBS:
            rows.append(_row(name, release))
            table = write_table(options.output / "times", f"Against {options.against}", rows)
    print(table)


if __name__ == "__main__":
    main()
