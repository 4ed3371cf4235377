"""The errors that a user can mend. Commands print them without a traceback."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple


class OrecastError(Exception):
    """Base of every error that Orecast raises on purpose. A command ends with its `exit_code`."""

    exit_code = 2


class InputError(OrecastError, ValueError):
    """Bad input. The message names the file, row or key, and the mend.

    Examples
    --------
    >>> import orecast
    >>> orecast.check({"pit": {"slop": 45}})
    Traceback (most recent call last):
    orecast.core.errors.InputError: The study: pit.slop is not a known key. Did you mean "slope"?
    """


class Miss(NamedTuple):
    """By how much a limit is passed: above it if positive, and else below."""

    name: str
    period: int
    amount: float
    limit: float

    def __str__(self) -> str:
        side = "over its upper" if self.amount > 0 else "under its lower"
        size = f"{abs(self.amount):,.{0 if abs(self.amount) > 100 else 3}f}"
        return (
            f"{self.name}, period {self.period}: {size} {side} limit"
            + f" of {self.limit:,.10g}" * bool(self.limit)
        )


class InfeasibleError(OrecastError):
    """No plan meets the limits.

    Parameters
    ----------
    misses : list
        The `name`, `period`, `amount` and `limit` of each limit that the closest attempt passes.
    proven : bool
        False when the search merely found none.
    note : str
        How far the finding reaches.
    against : list of str
        The names of limits that it keeps, and that stand in the way of those.

    Examples
    --------
    >>> print(InfeasibleError([], proven=True))
    No plan can meet all the limits: this is proven impossible.
    """

    exit_code = 3

    def __init__(
        self, misses: Sequence[Miss], proven: bool, note: str = "", against: Sequence[str] = ()
    ) -> None:
        super().__init__(misses, proven, note, against)
        self.misses, self.proven, self.note, self.against = misses, proven, note, against

    def restated(self, proven: bool, note: str = "") -> "InfeasibleError":
        """The same conflict, with another reach."""
        return InfeasibleError(self.misses, proven, note, self.against)

    def __str__(self) -> str:
        verdict = f"No plan can meet all the limits: this is proven impossible. {self.note}".strip()
        if not self.proven:
            verdict = "None found: no plan met all the limits, though one may exist. " + (
                self.note or "More effort may find it."
            )
        lines = [
            *map(str, self.misses[:12]),
            *[f"and {len(self.misses) - 12} more"] * (len(self.misses) > 12),
        ]
        missed = [verdict + " Ease those that the closest attempt misses:" * bool(lines), *lines]
        others = ["\nOr ease those that stand in their way:", *self.against] * bool(self.against)
        return "\n  ".join(missed) + "\n  ".join(others)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest valid choice, or lists the choices.

    >>> suggest("slpoe", ["slope", "benches"])
    'Did you mean "slope"?'
    """
    by_lower = {choice.lower(): choice for choice in choices}
    near = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6) if word else []
    if near:
        return f'Did you mean "{by_lower[near[0]]}"?'
    if not by_lower:
        return "There is none to choose from."
    listed = ", ".join(f'"{choice}"' for choice in list(by_lower.values())[:30])
    return f"Choose from {listed}{', ...' if len(by_lower) > 30 else ''}."


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a search, which hands in the best that it had found, as yet unverified."""

    def __init__(self, best: Any) -> None:
        super().__init__()
        self.best = best

    def __reduce__(self) -> tuple[type, tuple[Any]]:
        return Interrupted, (self.best,)


class VerificationError(OrecastError):
    """A plan breaks a rule or beats its bound. This is a fault in Orecast."""

    exit_code = 1

    def __init__(self, faults: Iterable[str]) -> None:
        super().__init__(list(faults))

    def __str__(self) -> str:
        listed = "".join(f"\n  {fault}" for fault in self.args[0])
        return f"A plan failed its check and was not written. Please report this.{listed}"


class SolverError(OrecastError):
    """HiGHS failed. That proves nothing about the study, and nothing of the stage is kept."""

    exit_code = 1

    def __str__(self) -> str:
        return (
            f"The solver HiGHS failed: {self.args[0]}. No plan was written, and this says nothing "
            "of whether one exists. Check the study for numbers of extreme size, or else please "
            "report this."
        )
