"""What a scorer's labels mean."""

import re
from collections.abc import Mapping

from hypnobench.datasets.common.text import words
from hypnobench.datasets.errors import InputError, unknown
from hypnobench.datasets.night import N1, N2, N3, REM, UNSCORED, W

Codes = Mapping[str, int]

SPELLINGS = {
    W: "w wk wake awake wakefulness s0 n0 eveil veille wach vigilia",
    N1: "n1 s1 nrem1 nonrem1",
    N2: "n2 s2 nrem2 nonrem2",
    N3: "n3 s3 nrem3 nonrem3 n4 s4 nrem4 nonrem4 sws",
    REM: "r rem sr paradoxal rapideyemovement",
    UNSCORED: "u uns unscored notscored unstaged unknown undefined unscorable na nan none "
    "m mt mvt movement movementtime art artefact artifact",
}
NAMES = {name: stage for stage, names in SPELLINGS.items() for name in names.split()}
FILLERS = {"sleep", "stage", "stade", "stadium", "sommeil"}
# After the word "stage", a number is a name and no longer a code.
NUMBERED = {"0": W, "1": N1, "2": N2, "3": N3, "4": N3}

PRESETS = {
    "yasa": "0=W,1=N1,2=N2,3=N3,4=REM,-1=?,-2=?",
    "boas": "0=W,1=N1,2=N2,3=N3,4=REM,8=?,-2=?",
    "profusion": "0=W,1=N1,2=N2,3=N3,4=N3,5=REM,6=?,9=?",
    "ucd": "0=W,1=REM,2=N1,3=N2,4=N3,5=N3,6=?,7=?",
}


def named_stage(label: str) -> int | None:
    """The stage that a label names, or None for a bare number and for any other event."""
    parts = words(label).split()
    name = "".join(part for part in parts if part not in FILLERS)
    if not name:
        return UNSCORED if not parts or "?" in label else None
    if numbered := re.fullmatch(
        r"(?:sleep)?(?:stage|stade|stadium)(\w+?)(?:sleep)?", "".join(parts)
    ):
        name = numbered[1]
        return NUMBERED.get(name, NAMES.get(name))
    return NAMES.get(name)


def code_of(label: str) -> str | None:
    """A whole number in one spelling: `2`, `02` and `2.0` are the same code."""
    match = re.fullmatch(r"([+-]?\d{1,9})(?:[.,]0*)?", label.strip().replace("\N{MINUS SIGN}", "-"))
    return str(int(match[1])) if match else None


def key_of(label: str) -> str:
    return code_of(label) or words(label)


def parse_codes(mapping: str | None) -> Codes:
    """The value of --stage-codes."""
    if mapping is None:
        return {}
    if "=" not in mapping:
        if mapping.lower() not in PRESETS:
            presets = unknown("--stage-codes preset", mapping, PRESETS)
            raise InputError(f"{presets} Or write it out, like 0=W,1=N1,2=N2,3=N3,4=REM.")
        mapping = PRESETS[mapping.lower()]
    codes: dict[str, int] = {}
    for pair in filter(str.strip, re.split("[,;]", mapping)):
        label, _, name = pair.rpartition("=")
        stage = UNSCORED if name.strip() == "-1" else named_stage(name)
        if stage is None or not label.strip() or not name.strip():
            raise InputError(f"--stage-codes {pair}: write CODE=W, N1, N2, N3, REM or ?.")
        if codes.setdefault(key_of(label), stage) != stage:
            raise InputError(f"--stage-codes gives {label} two meanings. Keep one.")
    return codes


def stated_codes(comments: str) -> Codes:
    """The legend in a file's comments, like `0: Wake, 1: N1` or `Wake=0 N1=1`."""
    code, name = r"(?<![\w.])(-?\d+)(?![\w.])", r"((?:[Ss]tage )?[^\W\d]\w*|\?)"
    codes_first = re.findall(rf"{code} *[:=] *{name}", comments)
    names_first = [pair[::-1] for pair in re.findall(rf"\b{name} *[:=] *{code}", comments)]
    legends = [
        {key_of(code): stage for code, name in pairs if (stage := named_stage(name)) is not None}
        for pairs in (codes_first, names_first)
    ]
    legend = max(legends, key=len)
    return legend if len(legend) > 1 else {}
