"""What laboratories write in place of a grade."""

import re
from collections.abc import Mapping

NOT_MEASURED = {"is", "ins", "nss", "lnr", "nr", "ns", "na", "nsample", "notsampled", "notassayed"}
NONE_FOUND = {"bdl", "bd", "bld", "<dl", "<lod", "<ld", "lod", "tr", "trace", "nil"}
IN_DOUBT = {"nd"}
"""Not detected, or no data."""


def bare(word: str) -> str:
    """A word without case, dots or spaces.

    >>> bare("N.S.")
    'ns'
    """
    return re.sub(r"[\s.]", "", word.lower())


def meaning(word: str, given: Mapping[str, float | str]) -> tuple[float, bool] | None:
    """The grade that a word stands for, and whether that is a guess that can change the answer."""
    own = {bare(key): value for key, value in given.items()}
    if (word := bare(word)) in own:
        return float("nan") if own[word] == "missing" else float(own[word]), False
    if word in NONE_FOUND:
        return 0.0, True
    return (float("nan"), word in IN_DOUBT) if word in NOT_MEASURED | IN_DOUBT else None
