"""Check that the lowest versions which pyproject.toml allows do work.

    python tools/floors.py [--tests]

Installs them in a new environment with uv, runs the three demos and every export, and with --tests
the test suite too. Needs the oldest Python that Orecast supports, for which those versions exist.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SUITE = ("tests", "-k", "not the_reference_is_that")  # each pydantic words a schema its own way
EXPORTS = ("csv", "parquet", "gslib", "omf", "vtk", "dxf", "xlsx", "minelib")


def floors() -> list[str]:
    """Each dependency of the product, held to its lowest version."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    wanted = [*project["dependencies"], *extras["exchange"], *extras["cluster"]]
    wanted += [each for each in extras["app"] if not each.startswith("orecast")]
    if open_ended := [each for each in wanted if "=" not in each]:
        sys.exit(f"pyproject.toml gives no lowest version of {', '.join(open_ended)}.")
    return [each.replace(">=", "==") for each in wanted]


def main() -> None:
    uv = shutil.which("uv") or shutil.which("uv", path=Path(sys.executable).parent)
    if uv is None:
        sys.exit("This needs uv: pip install uv")
    with tempfile.TemporaryDirectory() as folder:
        python = Path(folder, "venv", "Scripts" if os.name == "nt" else "bin", "python")

        def run(*command: object, where: str | Path = folder) -> None:
            print(">", *command, flush=True)
            if code := subprocess.call(list(map(str, command)), cwd=where):
                sys.exit(code)

        run(uv, "venv", "-q", "--python", sys.executable, "venv")
        run(uv, "pip", "install", "-q", "--python", python, f"{ROOT}[test]", *floors())
        for job in ("pit", "cave", "short-term"):
            run(python, "-m", "orecast", "demo", job, "--out", job)
        for kind in EXPORTS:
            run(python, "-m", "orecast", "export", "pit", "--format", kind)
        if "--tests" in sys.argv:
            run(python, "-m", "pytest", "-q", "-n", 2, "--dist", "loadfile", *SUITE, where=ROOT)
    print("The lowest versions work.")


if __name__ == "__main__":
    main()
