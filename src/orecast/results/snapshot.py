"""The files of one run's results, as they were when they were opened."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from orecast.core.errors import InputError
from orecast.pipeline.checksums import file_digest

HELD_BYTES = 4_000_000
"""Files up to this size are held in memory. Of larger ones, only the digest is."""


def replaced(path: Path) -> InputError:
    """The error for a file that is no longer that of the results which were opened."""
    return InputError(
        f"{path} has been replaced or removed since these results were opened, as by another run "
        "into that folder. Open the folder again, or give each run its own `out`."
    )


class Snapshot:
    """Gives each file's bytes as they were, or an error. It never gives another run's."""

    def __init__(self, folder: Path, names: Iterable[str]) -> None:
        self._folder, self._held = folder, dict[str, bytes]()
        self.digests: dict[str, str] = {}
        for name in names:
            with suppress(OSError):  # said when the file is asked for
                if (folder / name).stat().st_size > HELD_BYTES:
                    self.digests[name] = file_digest(folder / name)
                else:
                    self._held[name] = (folder / name).read_bytes()
                    self.digests[name] = hashlib.sha256(self._held[name]).hexdigest()

    def read(self, name: str) -> bytes:
        """The content of one file."""
        path = self._folder / name
        if name in self._held:
            return self._held[name]
        if name not in self.digests:
            raise InputError(f"{path} is missing or cannot be read. Run the study again.")
        with suppress(OSError):
            content = path.read_bytes()
            if hashlib.sha256(content).hexdigest() == self.digests[name]:
                return content
        raise replaced(path)
