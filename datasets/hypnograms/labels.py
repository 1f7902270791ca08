"""What a scorer's labels mean."""

import re
import shlex
from collections.abc import Mapping

from hypnobench.datasets.common.errors import InputError, unknown
from hypnobench.datasets.common.text import words
from hypnobench.datasets.night import N1, N2, N3, REM, STAGES, UNSCORED, W

Codes = Mapping[str, int]

# What a code may mean besides a stage: its rows are other events.
IGNORE = -2
OTHERS = "*"

SPELLINGS = {
    W: "w wk wake awake wakefulness wakestate s0 n0 eveil veille wach vigilia",
    N1: "n1 s1 nrem1 nonrem1 nonrapideyemovementn1",
    N2: "n2 s2 nrem2 nonrem2 nonrapideyemovementn2",
    N3: "n3 s3 nrem3 nonrem3 nonrapideyemovementn3 n4 s4 nrem4 nonrem4 nonrapideyemovementn4 sws",
    REM: "r rem sr paradoxal rapideyemovement",
    UNSCORED: "u uns unscored notscored unstaged unknown undefined unscorable na nan none "
    "m mt mvt movement movementtime art artefact artefakt artifact",
}
NAMES = {name: stage for stage, names in SPELLINGS.items() for name in names.split()}
STAGE_WORD = re.compile("stage|stade|stadium")
FILLERS = re.compile(f"{STAGE_WORD.pattern}|sleep|sommeil")
# NSRR's ontology before a name and its code after it, and the signal that EDF+ links it to.
TRIMMINGS = re.compile(r"^\s*S[DR]O:|\|\d+\s*$|@@.*", re.IGNORECASE)
BLANKS = ("", "-", "--", ".")
# After the word "stage", a number is a name and no longer a code.
NUMBERED = {"0": W, "1": N1, "2": N2, "3": N3, "4": N3, "34": N3, "no": UNSCORED}

PRESETS = {
    "yasa": "0=W,1=N1,2=N2,3=N3,4=REM,-1=?,-2=?",
    "boas": "0=W,1=N1,2=N2,3=N3,4=REM,8=?,-2=?",
    "profusion": "0=W,1=N1,2=N2,3=N3,4=N3,5=REM,6=?,9=?",
    "ucd": "0=W,1=REM,2=N1,3=N2,4=N3,5=N3,6=?,7=?,8=?",
    "dreams": "5=W,4=REM,3=N1,2=N2,1=N3,0=N3",
    "eesm": "1=W,2=REM,3=N1,4=N2,5=N3",
}


def named_stage(label: str) -> int | None:
    """The stage that a label names, or None for a bare number and for any other event."""
    label = TRIMMINGS.sub("", label).strip()
    letters = words(label).replace(" ", "")
    name = FILLERS.sub("", letters)
    if not name:
        return UNSCORED if label in BLANKS or "?" in label else None
    if name in NUMBERED:
        return NUMBERED[name] if STAGE_WORD.search(letters) else None
    return NAMES.get(name)


def code_of(label: str) -> str | None:
    """A whole number in one spelling: `2`, `02`, `2.0` and `2.000e+00` are the same code."""
    text = label.strip().replace("\N{MINUS SIGN}", "-").replace(",", ".")
    if not re.fullmatch(r"[+-]?\d{1,9}(\.\d{0,30})?([eE][+-]\d\d\d?)?", text):
        return None
    number = float(text)
    return str(int(number)) if number.is_integer() and abs(number) < 1e9 else None


def is_label(text: str) -> bool:
    return named_stage(text) is not None or code_of(text) is not None


def key_of(label: str) -> str:
    """The spelling under which a label is looked up in codes."""
    return code_of(label) or words(label.partition("@@")[0]) or label.strip()


def name_of(stage: int) -> str:
    return {UNSCORED: "?", IGNORE: "ignore"}.get(stage) or STAGES[stage]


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
        stage = {"-1": UNSCORED, "ignore": IGNORE}.get(name.strip().lower(), named_stage(name))
        if stage is None or not label.strip() or not name.strip():
            raise InputError(f"--stage-codes {pair}: write CODE=W, N1, N2, N3, REM, ? or ignore.")
        if key_of(label) == OTHERS and stage != IGNORE:
            raise InputError(f"--stage-codes {pair}: all other labels can only be *=ignore.")
        if codes.setdefault(key_of(label), stage) != stage:
            raise InputError(f"--stage-codes gives {label} two meanings. Keep one.")
    return codes


def codes_option(codes: Codes) -> str:
    """The option that states these codes, ready for a shell."""
    keys = sorted(codes, key=lambda key: key.startswith("-"))  # or it would look like a flag
    return "--stage-codes " + shlex.quote(",".join(f"{k}={name_of(codes[k])}" for k in keys))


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
