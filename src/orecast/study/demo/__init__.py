"""Synthetic deposits, each with a study that runs on it."""

from importlib.resources import files
from pathlib import Path

from orecast.core.errors import InputError, suggest
from orecast.results.stored import Results
from orecast.study.demo.deposits import DEPOSITS
from orecast.study.run import run


def write_demo(job: str, folder: str | Path) -> Path:
    """Write a made-up deposit and its study, and return the study's path.

    Parameters
    ----------
    job : str
        "pit", "cave" or "short-term".
    folder : path
        A file that is already there with other content, such as an edited study, is not replaced.

    Examples
    --------
    >>> write_demo("pit", "demo").name
    'pit.toml'
    """
    folder = Path(folder)
    if job not in DEPOSITS:
        raise InputError(f'There is no demo "{job}". {suggest(job, DEPOSITS)}')
    texts = {
        name: table.to_csv(index=False, lineterminator="\n")
        for name, table in DEPOSITS[job]().items()
    }
    texts[f"{job}.toml"] = (files(__package__) / f"{job}.toml").read_text(encoding="utf-8")
    try:
        for name, text in texts.items():
            if (folder / name).exists() and (folder / name).read_text(
                encoding="utf-8", errors="replace"
            ) != text:
                raise InputError(
                    f"{folder / name} is not the demo's own, and is left as it is. Use `orecast "
                    "run` on it, or choose another --out."
                )
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written: {error.strerror}. Choose another --out."
        ) from None
    return folder / f"{job}.toml"


def demo(job: str = "pit", out: str | Path | None = None) -> Results:
    """Write a made-up deposit and its study, and run it.

    Parameters
    ----------
    job : str
        "pit", "cave" or "short-term".
    out : path, optional
        For the data, the study and the results. By default orecast-demo/JOB.

    Examples
    --------
    >>> list(demo("cave").summary["plans"])  # doctest: +SKIP
    ['kriged', 'stochastic']
    """
    folder = Path(out or Path("orecast-demo", job))
    return run(write_demo(job, folder), folder)
