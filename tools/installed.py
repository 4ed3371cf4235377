"""Check that Orecast works outside its checkout, as users install it.

    python tools/installed.py

Installs the last commit with uv, from a wheel and from a git URL, each in a new environment. Each
then runs the pit demo, and starts the app.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

ROOT = Path(__file__).resolve().parent.parent
UV = shutil.which("uv") or shutil.which("uv", path=Path(sys.executable).parent)


def try_out(source: str, folder: Path) -> None:
    def run(*command: object) -> None:
        subprocess.run(list(map(str, command)), cwd=folder, check=True)

    folder.mkdir()
    scripts = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin")
    run(UV, "venv", "-q", "--python", sys.executable, "venv")
    run(UV, "pip", "install", "-q", "--python", "venv", f"orecast[app] @ {source}")
    run(scripts / "orecast", "demo")
    command = [scripts / "orecast", "app", "--no-browser"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as app:
        try:
            address = [app.stdout.readline() for _ in range(2)][1].strip()
            assert b"Orecast" in build_opener(ProxyHandler({})).open(address).read()
        finally:
            app.terminate()
    print(f"It works from {source}")


if UV is None:
    sys.exit("This needs uv: pip install uv")
with tempfile.TemporaryDirectory() as name:
    subprocess.run(["git", "clone", "-q", ROOT, clone := Path(name, "clone")], check=True)
    subprocess.run([UV, "build", "-q", "-o", name, clone], check=True)
    try_out(next(Path(name).glob("*.whl")).as_uri(), Path(name, "wheel"))
    try_out(f"git+{clone.as_uri()}", Path(name, "git"))
