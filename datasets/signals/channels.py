"""Finding the channel that a user means, and the scale of its unit."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.text import words

ELECTRODE = re.compile(r"(fp|af|f|fc|ft|c|t|cp|tp|p|po|o)(z|\d\d?)(-|$|[am][12]$)")
REFERENCE = re.compile(r"-(ref|ler|cle|le|avg)$")
# Labs keep a mastoid under these names too, and under any type.
MASTOID = re.compile(
    r"((eog|emg|ecg|ekg|misc|ref|exg\d?)-?)?(?:(?P<m1>[ma]1|lm|tp9|l(eft)?-?mast\w*|mast\w*?-?"
    r"(1|l|left))|(?P<m2>[ma]2|rm|tp10|r(ight)?-?mast\w*|mast\w*?-?(2|r|right)))"
)
OTHER_SENSOR = re.compile(
    r"ecg|ekg|emg|batt|oxy|spo2|pleth|ppg|pulse|temp|resp|flow|nasal|thor|abdo|snor|light|noise|"
    r"rssi|acc|gyro|^d[xyz]$|pos|marker|status"
)
# The derivations that sleep is staged from, best first.
USUAL = (
    *("C4-M1", "C3-M2", "F4-M1", "F3-M2", "Fpz-Cz", "C4", "C3", "Cz", "F4", "F3", "Fz"),
    *("Pz-Oz", "O2-M1", "O1-M2", "Pz", "O2", "O1", "EEG"),
)
NUMBERED_UP_TO = 11  # the 10-20 system has no number above 10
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


def choose(source: object, labels: Sequence[str], wanted: str) -> tuple[int, ...]:
    """The index of a channel, or of the two whose difference is the wanted derivation."""
    if (found := _find(source, labels, wanted)) is not None:
        return (found,)
    for dash in re.finditer("[-:]", wanted):
        first = _find(source, labels, wanted[: dash.start()])
        second = _find(source, labels, against := wanted[dash.end() :])
        if second is None and canonical(against) in (sides := [*map(mastoid, labels)]):
            second = sides.index(canonical(against))
        if first is not None and second is not None and first != second:
            return first, second
    several = ", and a model takes only one" if "," in wanted else ""
    raise _error(source, labels, f"has no channel {wanted!r}{several}")


def suggest(
    source: object,
    labels: Sequence[str],
    preferred: Sequence[str] = (),
    bad: Collection[int] = (),
    typed_as_eeg: Sequence[int] = (),
) -> tuple[int, ...]:
    """Where the user names none: the first of `preferred` that is sound, else the only EEG."""
    numbered = _numbered(labels)
    for name in preferred:
        with suppress(ChannelError):
            if not {*(picks := choose(source, labels, name))} & {*bad, *numbered}:
                return picks
    eeg = [index for index, label in enumerate(labels) if is_eeg(label) and index not in numbered]
    eeg = list(typed_as_eeg) if len(typed_as_eeg) == 1 else eeg
    if len(sound := [index for index in eeg if index not in bad] or eeg) == 1:
        return (sound[0],)
    if len(labels) == 1 and not (preferred and is_other_sensor(labels[0])):
        return (0,)
    cause = f"has {len(eeg) or 'no known'} EEG channels"
    raise _error(source, labels, "numbers its electrodes" if numbered else cause)


def doubts(
    labels: Sequence[str], picks: Sequence[int], bad: Collection[int], named: bool
) -> list[str]:
    """Why the channels that were picked may not be what they seem. The user `named` them or not."""
    found = [f"{labels[pick]} is marked as bad." for pick in picks if pick in bad]
    first, last = labels[picks[0]], labels[picks[-1]]
    if {*picks} & _numbered(labels):
        found.append(f"Its electrodes are numbered, so {first} is no place of the 10-20 system.")
    elif len(picks) > 1 and mastoid(last) not in (None, canonical(last)):
        found.append(f"{last} is taken for a mastoid.")
    elif len(picks) == 1 and not named and re.fullmatch(r"[a-z]{1,2}(z|\d\d?)", _bare(first)):
        for other in [label for label in labels if mastoid(label) and label != first][:1]:
            cure = f"--channel '{short(first)}-{other}'"
            found.append(f"{first} is read alone. If {other} is its reference, give {cure}.")
    return found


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


def mastoid(label: str) -> str | None:
    """Which of "m1" and "m2" it is, if either."""
    match = MASTOID.fullmatch(_bare(label))
    return match and ("m1" if match["m1"] else "m2")


def is_eeg(label: str) -> bool:
    name = _plain(label)
    named = words(label).startswith("eeg") or ELECTRODE.match(name)
    return bool(named) and not re.search("imp|eog|emg|ecg", name)


def is_other_sensor(label: str) -> bool:
    return not is_eeg(label) and OTHER_SENSOR.search(_plain(label)) is not None


def _plain(label: str) -> str:
    return words(short(label)).replace(" ", "-")


def _bare(label: str) -> str:
    return REFERENCE.sub("", _plain(label))


def _numbered(labels: Sequence[str]) -> set[int]:
    """Those of a cap or a depth electrode whose contacts are counted, like A1 to A32."""
    names = [re.fullmatch(r"([a-z]+)(\d+)", _bare(label)) for label in labels]
    banks = {name[1] for name in names if name and int(name[2]) >= NUMBERED_UP_TO}
    return {index for index, name in enumerate(names) if name and name[1] in banks}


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
