"""The one error that users are meant to see."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

MOST_LISTED = 5


class InputError(ValueError):
    """A mistake in a file or an option. The message names it, the cause and the cure."""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among those known, with the nearest as a suggestion."""
    known = sorted(known)
    hint = "".join(f" Did you mean {near!r}?" for near in get_close_matches(name, known, n=1))
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(known)}.")


def listed(names: Sequence[object]) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - MOST_LISTED:,} more" if len(names) > MOST_LISTED else ""
    return ", ".join(map(str, names[:MOST_LISTED])) + more


@contextmanager
def blaming(path: object) -> Iterator[None]:
    """Other libraries' readers fail on a bad file with errors of every type."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path} cannot be read ({cause}). Export or copy it again.") from error
