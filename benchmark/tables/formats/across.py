"""The train-by-test matrices as one table."""

from collections.abc import Collection, Sequence

from hypnobench.benchmark.tables.formats.cells import NOTHING, digits
from hypnobench.benchmark.tables.formats.markup import Block, Chapter, Table
from hypnobench.benchmark.tables.matrices import Matrix, labelled
from hypnobench.benchmark.tables.rows import Row

UNREMARKABLE = {"trained-elsewhere", "pretrained"}  # the matrix itself says these


def chapters(matrices: Sequence[Matrix]) -> list[Chapter]:
    """One, if there is a matrix."""
    if not matrices:
        return []
    rows = [row for matrix in matrices for row in matrix.cells.values()]
    columns = labelled(tested for matrix in matrices for tested in matrix.tested)
    blocks = []
    for matrix in matrices:
        lines = []
        for trained, label in matrix.trained.items():
            found = (matrix.cells.get((trained, tested)) for tested in columns)
            lines.append([label, *(cell(row, rows) if row else NOTHING for row in found)])
        blocks.append(Block(matrix.name, lines))
    notes = ["Kappa on the dataset of each column. Compare within a column only.", *legend(rows)]
    table = Table("Train by test", ("Trained on", *columns.values()), blocks, notes)
    return [Chapter("Across datasets", [table])]


def cell(row: Row, rows: Collection[Row]) -> str:
    """Its kappa, in brackets if it was cross-validated, and its marks as `legend` numbers them."""
    kappa = digits("kappa", row.scores["kappa"])
    numbers = [str(n) for n, mark in enumerate(_marks(rows), start=1) if mark in row.marks]
    text = f"({kappa})" if row.manifest.cross_validated else kappa
    return f"{text} [{','.join(numbers)}]" if numbers else text


def legend(rows: Collection[Row]) -> list[str]:
    notes = []
    if any(row.manifest.cross_validated for row in rows):
        notes.append("In round brackets: cross-validated within the dataset.")
    if marks := _marks(rows):
        notes.append(f"Marks: {', '.join(f'[{n}] {m}' for n, m in enumerate(marks, start=1))}.")
    return notes


def _marks(rows: Collection[Row]) -> list[str]:
    return sorted({mark for row in rows for mark in row.marks} - UNREMARKABLE)
