"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake in a file or an option. The message names it, the cause and the cure."""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among those known, with the nearest as a suggestion."""
    known = sorted(known)
    hint = "".join(f" Did you mean {near!r}?" for near in get_close_matches(name, known, n=1))
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(known)}.")
