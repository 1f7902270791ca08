"""Tables as LaTeX that needs booktabs alone, and stays inside the margins of the page."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from hypnobench.benchmark.tables.formats.markup import Best, Block, Chapter, Table, one_line

# LaTeX lets \@nodocument be \relax once a document has begun.
START = r"""% Compiles as it is, or through \input in a document that loads booktabs.
\expandafter\ifx\csname @nodocument\endcsname\relax\def\hypnobenchend{}\else
\documentclass{article}\usepackage[margin=15mm]{geometry}\usepackage{booktabs}
\def\hypnobenchend{\end{document}}\begin{document}\fi
"""
LETTERS = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{letter: f"{{{letter}}}" for letter in "[]*`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "†": r"$^\dagger$",
}
ACCENTED = re.compile("[A-Za-z][\u0300-\u0303\u0308\u030a\u030c\u0327]|[ßæÆøØœŒłŁµ]")

# Widths are in em of \footnotesize, for the standard article class.
COLUMN, NARROW_PAGE, WIDE_PAGE = 26, 40, 55
PADDING = 0.35  # on each side of a cell
WIDTHS = {" .,:;()[]iljft'": 0.36, "0123456789": 0.5, "mwMW%": 1.0, "+-<>±": 0.8}
BOLD, SMALLER = 1.16, 0.88
SIZES = (r"\footnotesize", r"\scriptsize", r"\tiny")
LONGEST_WORD = 16  # letters, after which a line may break within it
PIECE = re.compile(r"[ -~]{0,7}?[_/=]|[ -~]{1,8}|.")
MOST_LINES = 36  # in a float, which cannot run on to the next page


def as_latex(chapters: Sequence[Chapter]) -> str:
    lines, labels = list[str](), Counter[str]()
    for title, tables, answers in chapters:
        for table in tables:
            caption = f"{table.title}: {title}" if title else table.title
            label = re.sub("[^a-z0-9]+", "-", caption.lower()).strip("-")
            opening, caption = answers if table is tables[0] else (), table.caption or caption
            for number, part in enumerate(_parts(table, opening)):
                labels[label] += 1
                name = f"{label}-{labels[label]}" if labels[label] > 1 else label
                if number:
                    lines += _float(part, f"{caption} (continued)", name, ())
                else:
                    lines += _float(part, caption, name, opening)
    room = [rf"\extrafloats{{{labels.total()}}}"] if labels.total() > 10 else []
    return "\n".join([START, *room, *lines, r"\hypnobenchend"]) + "\n"


def _parts(table: Table, opening: Sequence[str]) -> Iterator[Table]:
    """A long table in several floats. The notes follow the last."""
    rows = [(n, row) for n, block in enumerate(table.blocks) for row in block.rows]
    note_lines = sum(len(note) // 130 + 1 for note in (*opening, *table.notes, *table.commands))
    count = -(-(len(rows) + len(table.blocks) + note_lines) // MOST_LINES)
    size = max(-(-len(rows) // count), 1)
    for start in range(0, len(rows), size):
        blocks = [
            Block(table.blocks[n].heading, [row for _, row in own])
            for n, own in groupby(rows[start : start + size], key=lambda entry: entry[0])
        ]
        part = replace(table, blocks=blocks)
        yield part if start + size >= len(rows) else replace(part, notes=[], commands=[])


def _float(table: Table, caption: str, label: str, opening: Sequence[str]) -> Iterator[str]:
    count, words = len(table.columns), table.labels
    rows = [table.columns, *(row for block in table.blocks for row in block.rows)]
    widths = [max(map(_width, column)) + 2 * PADDING for column in zip(*rows, strict=True)]
    wraps, word_columns = sum(widths) > NARROW_PAGE, "l" * words
    if wraps:  # the words get what the numbers leave of the line, and no more than they need
        left = (
            rf"\dimexpr(\linewidth-{sum(widths[words:]) + 2 * PADDING * words:.1f}em)/{words}\relax"
        )
        needs = (f"{width:.1f}em" for width in widths[:words])
        word_columns = "".join(rf"p{{\ifdim{left}<{need} {left}\else {need}\fi}}" for need in needs)
    float_kind = "table" if sum(widths) <= COLUMN else "table*"
    size, smaller = SIZES[:2] if sum(widths) <= WIDE_PAGE else SIZES[1:]

    def line(row: Sequence[str]) -> str:
        start = r"\raggedright\hspace{0pt}" if wraps else ""  # which lets a first word hyphenate
        cells = [start + _text(cell) for cell in row[:words]]
        cells += [_number(cell, smaller) for cell in row[words:]]
        return " & ".join(cells) + r" \\"

    yield rf"\begin{{{float_kind}}}[tp]"
    yield rf"\caption{{{_text(caption)}}}\label{{tab:{label}}}"
    yield from (rf"\smallskip{{\raggedright{SIZES[0]} {_text(each)}\par}}" for each in opening)
    yield rf"\centering{size}\setlength{{\tabcolsep}}{{{PADDING}em}}\smallskip"
    columns = r"@{\extracolsep{\fill}}" + word_columns + "r" * (count - words)
    yield rf"\begin{{tabular*}}{{\linewidth}}{{{columns}}}"
    yield r"\toprule"
    if table.spans:
        yield from _spans(table, widths)
    yield line(table.columns)
    for heading, block in table.blocks:
        yield r"\midrule"
        if heading:  # in a box without width, so that it does not stretch the last column
            text = rf"\parbox[t]{{0.98\linewidth}}{{\raggedright\emph{{{_text(heading)}}}\strut}}"
            yield rf"\multicolumn{{{count}}}{{@{{}}l}}{{\rlap{{{text}}}}} \\"
        yield from map(line, block)
    yield r"\bottomrule"
    yield r"\end{tabular*}"
    yield r"\par\smallskip\raggedright\scriptsize"
    yield from (rf"{_text(note)}\par" for note in table.notes)
    yield from (rf"\texttt{{{_text(command)}}}\par" for command in table.commands)
    yield f"\\end{{{float_kind}}}\n"


def _spans(table: Table, widths: Sequence[float]) -> Iterator[str]:
    cells, rules, first = [""] * table.labels, [], table.labels
    for title, count in table.spans:
        room = sum(widths[first : first + count]) - 2 * PADDING
        column, text = "c", _text(title)
        if _width(title) > room:
            column, text = f"p{{{room:.1f}em}}", rf"\centering {text}"
        cells.append(rf"\multicolumn{{{count}}}{{{column}}}{{{text}}}")
        rules.append(rf"\cmidrule(lr){{{first + 1}-{first + count}}}")
        first += count
    yield " & ".join(cells) + r" \\"
    yield "".join(rules)


def _number(cell: str, smaller: str) -> str:
    """A margin is set smaller than its score, and never in bold."""
    score, sign, margin = cell.partition("±")
    return _text(type(cell)(score)) + (f"{{{smaller}{_text(sign + margin)}}}" if sign else "")


def _width(text: str) -> float:
    """At least that of Computer Modern, which is wider than most journals' fonts."""

    def letter(character: str) -> float:
        if _letter(character).startswith("(U+"):
            return 0.7 * len(_letter(character))
        usual = 0.8 if character.isupper() else 0.56
        return next((width for kind, width in WIDTHS.items() if character in kind), usual)

    score, sign, margin = text.partition("±")
    weight = BOLD if isinstance(text, Best) else 1
    return weight * sum(map(letter, score)) + SMALLER * sum(map(letter, sign + margin))


def _letter(character: str) -> str:
    known = character.isascii() or ACCENTED.fullmatch(unicodedata.normalize("NFD", character))
    # pdflatex stops at a letter that it has no glyph for.
    return LETTERS.get(character, character if known else f"(U+{ord(character):04X})")


def _text(text: str) -> str:
    def word(letters: str) -> str:
        long = max(map(len, letters.split("-"))) > LONGEST_WORD  # a hyphen is a break already
        pieces = re.findall(PIECE if long else r"[\0-\u017f]+|.", letters)
        return r"\allowbreak{}".join("".join(map(_letter, piece)) for piece in pieces)

    words = unicodedata.normalize("NFC", one_line(text)).split(" ")
    escaped = re.sub(r"-(?=-)", "-{}", " ".join(map(word, words)))
    escaped = re.sub(r"(?<![\w}])-(?=\d)", "$-$", escaped)
    return rf"\textbf{{{escaped}}}" if isinstance(text, Best) else escaped
