"""What the name of a file tells."""

import re
import unicodedata
from pathlib import Path

LABEL_WORDS = (
    r"(?:sleep[-_. ]?)?(?:hypnogram|hypno|hyp|stages?|staging|scoring|profile)|events|labels|"
    r"annot(?:ations?)?|nsrr|profusion"
)
LABEL_ENDING = re.compile(rf"([-_. ]+({LABEL_WORDS})|(?<=-\d{{4}})[ _]base)$")
SIGNAL_ENDING = re.compile(r"([-_. ]+(psg|eeg|raw|edf|bdf|fif)|_split-0*1)$")
# DREAMS and Domino put the word first, and some programs give no other name at all.
LABEL_OPENING = re.compile(rf"({LABEL_WORDS})(aasm|r&k)?([-_. ]+|$)")
SCORER_ENDING = re.compile(r"(_[12]|[-_. ]+(scorer|rater|expert)[-_ ]?\w{1,3})$")
SLEEP_EDF = re.compile(r"(s[ct]\d{3})\d[a-z](?=\w-(psg|hypnogram)\.edf)", re.IGNORECASE)


def folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def night_name(path: Path) -> str:
    """What a recording's name and its hypnogram's have in common."""
    if match := SLEEP_EDF.match(path.name):
        return match[0].lower()
    return _without_endings(folded(path.stem))


def loose_name(path: Path) -> str:
    """A hypnogram's name, also without a scorer's number or an opening word. It may be empty."""
    name = _without_endings(SCORER_ENDING.sub("", night_name(path)))
    opening = LABEL_OPENING.match(folded(path.stem))
    return _without_endings(name[opening.end() :]) if opening else name


def named_as_labels(path: Path) -> bool:
    return LABEL_ENDING.search(folded(path.stem)) is not None


def is_prediction(path: Path) -> bool:
    """What `bench score` and `bench summary` write must not pass for a scorer's labels."""
    return path.stem.lower().endswith(".stages") or is_by_product(path)


def is_by_product(path: Path) -> bool:
    """What they write beside the stages."""
    return path.stem.lower().endswith((".doubtful", ".summary"))


def entities(path: Path) -> set[str]:
    """The parts of a BIDS name, like `sub-01` and `task-sleep`."""
    return set(re.findall(r"(?:^|(?<=_))[a-z]+-[^\W_]+(?=_)", folded(path.name)))


def _without_endings(name: str) -> str:
    while (shorter := LABEL_ENDING.sub("", SIGNAL_ENDING.sub("", name))) not in (name, ""):
        name = shorter
    return name
