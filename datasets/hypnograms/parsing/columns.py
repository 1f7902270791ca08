"""Which column of a table holds what."""

import re
from collections.abc import Iterable
from functools import lru_cache

import pandas as pd

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.text import Table, words
from hypnobench.datasets.hypnograms.events import NoStagesError
from hypnobench.datasets.hypnograms.labels import code_of, named_stage
from hypnobench.datasets.night import UNSCORED

UNITS = {"ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3, "h": 3600, "hours": 3600} | dict.fromkeys(
    ("min", "mins", "minutes"), 60
)
EPOCHS = "epochs?|epochen?|epoques?"
UNIT = re.compile(rf" (in )?({'|'.join(UNITS)}|{EPOCHS}|s|secs?|seconds?|(hh|h) mm ss( \w+)?)$")
# Titles, as `words` gives them and without a unit. Within a role, the first found is used.
ROLES = {
    "onset": r"(epoch |recording )?(onset|start|begin) ?(time)?|first|from|"
    r"(heure de )?debut|beginn|(start|anfangs)zeit",
    "time": r"(clock |date ?|elapsed )?time( ?stamp)?|clock|elapsed|t|sec(ond)?s?|heure|(uhr)?zeit",
    "date": r"(start )?date|datum",
    "duration": r"(epoch |run |bout )?(duration|length)|dur|duree|dauer",
    "count": rf"(n|no|num|number|count)( of)? ?({EPOCHS})|({EPOCHS}) count",
    "end": r"(epoch )?(end|stop) ?(time)?|last|to|until|(heure de )?fin|ende|endzeit",
    "epoch": rf"({EPOCHS})( (no|nr|number|index|id))?",
    "event": r"event( type| name)?|evenement|ereignis",
    "stage": r"(\w+ |(\w+ ){2,3}sleep )?(sleep|schlaf)?"
    r"(stages?|staging|stade|stadium|hypno|hypnogram)( \w+)?",
    "label": r"labels?|description|annotation|trial type|value|score|state|class|"
    r"(y )?(true|truth|pred|predicted|prediction)|y",
}
TIMES = ("onset", "time", "date", "duration", "count", "end", "epoch")


@lru_cache(maxsize=1024)
def role_of(title: str) -> str | None:
    if title.endswith(":") or (title.startswith("# ") and len(title.split()) > 2):
        return None  # `Time:` labels a value above the table
    if not re.search("[a-zA-Z]", title):
        return None  # most cells, while the header is sought
    plain = _plain(title)
    if re.fullmatch("first|from|last|to", plain):
        return None  # common words, which are titles only with a unit
    names = (plain, UNIT.sub("", plain))
    return next((r for name in names for r in ROLES if re.fullmatch(ROLES[r], name)), None)


def in_epochs(title: str) -> bool:
    """Whether a column of times counts epochs, like `Start Epoch` or `duration (epochs)`."""
    unit = UNIT.search(_plain(title))
    return role_of(title) in ("epoch", "count") or bool(unit and re.fullmatch(EPOCHS, unit[2]))


def unit_seconds(title: str) -> float:
    unit = UNIT.search(_plain(title))
    return UNITS.get(unit[2], 1) if unit else 1


def _plain(title: str) -> str:
    return words(re.sub(r"(?<=[a-z])(?=Epoch)", " ", title[:200]))


def is_units_row(time_cells: Iterable[str], label: str) -> bool:
    """A second header row, like `[],[s]`. One with another unit than seconds is not passed over."""
    if code_of(label) or named_stage(label) not in (None, UNSCORED):
        return False
    cells = list(time_cells)
    plain = r"|s|secs?|seconds?|((yyyy|dd|mm|hh|ss) ?)+"
    return any(cells) and all(re.fullmatch(plain, words(cell)) for cell in cells)


def stage_column(table: Table, sample: pd.DataFrame, wanted: str | None) -> int:
    titles = table.titles
    roles = [role_of(title) for title in titles]
    if wanted is not None:
        for column, title in enumerate(titles):
            if words(title) == words(wanted):
                return column
    others = [column for column, role in enumerate(roles) if role not in TIMES]
    values = {column: list(sample[column].unique()[:500]) for column in others}
    named = [c for c in others if any(named_stage(v) not in (None, UNSCORED) for v in values[c])]
    coded = [c for c in others if any(map(code_of, values[c]))]
    titled = [c for c in others if roles[c] == "stage" and c in named + coded]
    candidates = (
        # RemLogic repeats the current stage beside every event, so its events are the truth.
        [column for column in named if roles[column] == "event"]
        or titled
        or named
        or [column for column in others if roles[column] == "stage"]
        or [column for column in others if roles[column]]
        or [column for column in others if titles[column]]
    )
    if len(candidates) == 1 and (wanted is None or roles[candidates[0]]):
        return candidates[0]
    cause = f"no column {wanted!r}" if wanted else "no single column of stages"
    choices = ", ".join(titles[column] for column in candidates or range(len(titles)))
    error = InputError if named or titled else NoStagesError
    raise error(f"{table.path} has {cause}. Give --stage-column one of: {choices}.")
