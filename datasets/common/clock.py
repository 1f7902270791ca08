"""When a recording or a hypnogram begins, as far as its file tells."""

from datetime import date, datetime, time

# A date and time, a time of day alone, or nothing. Always the local wall clock.
Start = datetime | time | None

DAY = 86_400
MOST_DAYS = 31
MOST_SECONDS = MOST_DAYS * DAY
ANONYMOUS_DATE = date(1985, 1, 1)
PLACEHOLDER_DATES = {ANONYMOUS_DATE, *(date(year, 1, 1) for year in (1900, 1970, 2000))}


def without_placeholder(moment: datetime) -> Start:
    """Anonymising leaves a stock date, and often midnight too. Neither says when it began."""
    if moment.date() not in PLACEHOLDER_DATES:
        return moment.replace(tzinfo=None)
    return None if moment.time() == time() else moment.time()


def dated(start: Start) -> datetime | None:
    """A time of day alone gets EDF's date for an anonymised file."""
    return datetime.combine(ANONYMOUS_DATE, start) if isinstance(start, time) else start


def since_midnight(start: datetime | time) -> float:
    return start.hour * 3600 + start.minute * 60 + start.second + start.microsecond / 1e6
