"""Numbers as the cells of a table show them."""

from hypnobench.benchmark.stats.uncertainty import Interval

NAMES = {"acc": "ACC", "mf1": "MF1", "kappa": "kappa"}
NOTHING, DAGGER = "-", "†"


def digits(score: str, value: float | None, sign: str = "") -> str:
    """Kappa as it is; any other score in per cent."""
    if value is None:
        return NOTHING
    return f"{value:{sign}z.3f}" if score == "kappa" else f"{100 * value:{sign}z.1f}"


def span(score: str, ends: Interval | None, sign: str = "") -> str:
    return " to ".join(digits(score, end, sign) for end in ends) if ends else NOTHING


def sleep_digits(measure: str, value: float | None, sign: str) -> str:
    if value is not None and measure.endswith("_minutes"):
        return f"{value:{sign}z.1f}"
    return digits(measure, value, sign)


def p_value(value: float) -> str:
    return f"{value:.3f}" if value >= 0.001 else "<0.001"


def whole(value: float | None) -> str:
    return NOTHING if value is None else f"{value:,.0f}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return NOTHING
    unit, size = ("h", 3600) if seconds >= 5400 else ("min", 60) if seconds >= 90 else ("s", 1)
    return f"{seconds / size:.1f} {unit}"
