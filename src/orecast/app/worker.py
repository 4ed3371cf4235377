"""One run, in a process of its own, so that nothing that befalls it harms the app.

It takes its task as JSON, and prints a line of JSON for each event. It stops as at Ctrl-C when a
file appears, or when the app is gone. Windows cannot load libraries while a thread waits on stdin.
"""

import _thread
import json
import signal
import sys
import threading
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

import orecast
from orecast.app.workspace import STOPPED_PLAN

_JUDGING = {
    "schedule.plans": [],
    "schedule.frontier": [],
    "risk.hindsight": False,
    "sensitivity.replan": False,
    "cases": {},
    "sweeps": {},
}
"""With these settings, a study searches for nothing."""
_printing = threading.Lock()


def _say(**event: Any) -> None:
    with _printing, suppress(OSError):
        print(json.dumps(event), flush=True)


def _stop_when_asked(sign: Path, app: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(app)
        while not sign.exists() and parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    _thread.interrupt_main()


def _run(arguments: dict[str, Any]) -> tuple[str, str]:
    """How it ended, and in what words."""
    arguments["progress"] = lambda state: _say(progress=state)
    try:
        return "done", repr(orecast.run(**arguments)).splitlines()[0]
    except KeyboardInterrupt:
        if not (plan := Path(arguments["out"], STOPPED_PLAN)).exists():
            return (
                "stopped",
                "Stopped, with no plan to keep. The next run goes on from here.",
            )
    _say(is_judging=True)
    with plan.open(encoding="utf-8") as rows:
        fraction = "share" if "share" in rows.readline() else None
    given = {"schedule.given.stopped": {"file": str(plan), "fraction": fraction}}
    try:
        arguments["settings"] = (arguments["settings"] or {}) | _JUDGING | given
        orecast.run(**arguments)
    except orecast.OrecastError as error:
        return "stopped", f"Stopped. The best plan so far is kept, but has no report: {error}"
    return "stopped", 'Stopped. The best plan so far is kept, and its report calls it "stopped".'


def main(task: dict[str, Any]) -> None:
    """Run, and say how it ended."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    warnings.simplefilter("ignore")
    warnings.simplefilter("always", UserWarning)
    warnings.showwarning = lambda message, *_, **__: _say(warning=str(message))
    try:
        watched = Path(task["stop"]), task["app"]
        threading.Thread(target=_stop_when_asked, args=watched, daemon=True).start()
        end, words = _run(task["run"])
    except KeyboardInterrupt:
        end, words = "stopped", "Stopped."
    except orecast.OrecastError as error:
        end, words = "failed", str(error)
    except MemoryError:
        end, words = "failed", "Out of memory. Lower grid.count or simulation.nodes_per_block."
    _say(end=end, words=words)


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
