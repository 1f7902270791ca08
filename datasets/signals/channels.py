"""Finding the channel that a user means, and the scale of its unit."""

import re
from collections.abc import Callable, Mapping, Sequence

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.text import words

ELECTRODE = re.compile(r"(fp|af|f|fc|ft|c|t|cp|tp|p|po|o)(z|\d\d?)(-|$|[am][12]$)")
REFERENCE = re.compile(r"-(ref|ler|cle|le|avg)$")
# Micro comes as mu, and as what the Japanese and DOS code pages' mu looks like in the Western one.
PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3} | dict.fromkeys(
    ("u", "\N{GREEK SMALL LETTER MU}", "micro", "mikro", "mc", "ƒe", "æ", "aμ"), 1.0
)

# The labels to try in turn, each with what to call the channel. None keeps the file's own label.
Spellings = Mapping[str, str | None]


class ChannelError(InputError):
    """The file has no channel of that name, or more than one."""


def microvolts_per(unit: str) -> float | None:
    """None for a unit that is not a voltage."""
    if unit.strip() == "NV":  # UCD's mark of a signal that is not calibrated. Nanovolts are nV
        return None
    match = re.fullmatch(r"(.*?)v(olts?)?", words(unit).replace(" ", ""))
    # A mark before a bare V is a garbled prefix, and to take it for volts is wrong a millionfold.
    if not match or (not match[1] and unit.lstrip(" [(")[0] not in "Vv"):
        return None
    return PREFIXES.get(match[1])


def choose(source: object, labels: Sequence[str], wanted: str | None) -> tuple[int, ...]:
    """The index of a channel, or of the two whose difference is the wanted derivation."""
    if wanted is None:
        eeg = [index for index, label in enumerate(labels) if _is_eeg(label)]
        if len(eeg) == 1 or len(labels) == 1:
            return (eeg[0] if eeg else 0,)
        raise _error(source, labels, f"has {len(eeg) or 'no known'} EEG channels")
    if (found := _find(source, labels, wanted)) is not None:
        return (found,)
    for dash in re.finditer("[-:]", wanted):
        first = _find(source, labels, wanted[: dash.start()])
        second = _find(source, labels, wanted[dash.end() :])
        if first is not None and second is not None and first != second:
            return first, second
    several = ", and a model takes only one" if "," in wanted else ""
    raise _error(source, labels, f"has no channel {wanted!r}{several}")


def spellings_of(wanted: str, channels: Mapping[str, Sequence[str]]) -> Spellings:
    """`channels` gives the labels that a corpus has for each of its derivations, like C4-M1.

    One may be asked for by its name, by its first electrode or by any of those labels.
    """
    for name, labels in channels.items():
        if canonical(wanted) in map(canonical, (name, name.partition("-")[0], *labels)):
            return dict.fromkeys((*labels, name), name)
    return {wanted: None}


def against_mastoids(*electrodes: str, mastoid: str = "M") -> dict[str, tuple[str, ...]]:
    """The usual derivations, each against the opposite side, for a corpus that labels them so."""
    return {f"{each}-{mastoid}{1 + int(each[-1]) % 2}": () for each in electrodes}


def short(label: str) -> str:
    return re.sub(r"(?i)^eeg[\s_:-]+(?=\D)", "", label.strip())


def reference(label: str) -> str | None:
    match = REFERENCE.search(_plain(label))
    return match[1] if match else None


def canonical(label: str) -> str:
    """The same for `EEG C4-A1`, `c4:m1` and other spellings of one channel."""
    return re.sub(r"(?<![a-z])a([12])$", r"m\1", REFERENCE.sub("", _plain(label))).replace("-", "")


def _plain(label: str) -> str:
    return words(short(label)).replace(" ", "-")


def _is_eeg(label: str) -> bool:
    name = _plain(label)
    named = words(label).startswith("eeg") or ELECTRODE.match(name)
    return bool(named) and not re.search("imp|eog|emg|ecg", name)


def _find(source: object, labels: Sequence[str], wanted: str) -> int | None:
    wanted = wanted.strip()
    if re.fullmatch(r"#\d+", wanted) and 1 <= int(wanted[1:]) <= len(labels):
        return int(wanted[1:]) - 1
    spellings: tuple[Callable[[str], str], ...] = (str, _plain, canonical)
    for spell in spellings:
        matches = [index for index, label in enumerate(labels) if spell(label) == spell(wanted)]
        if len(matches) > 1:
            places = " or ".join(f"'#{index + 1}'" for index in matches)
            raise _error(source, labels, f"has several channels like {wanted!r} (say {places})")
        if matches:
            return matches[0]
    return None


def _error(source: object, labels: Sequence[str], cause: str) -> ChannelError:
    return ChannelError(f"{source} {cause}. Give --channel one of: {', '.join(labels)}.")
