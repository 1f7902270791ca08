"""Tables for programs: a JSON object, or a flat row of a frame, for each row of a table."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from hypnobench.benchmark.stats import metrics
from hypnobench.benchmark.stats.contest import Pair
from hypnobench.benchmark.store.manifest import Manifest
from hypnobench.benchmark.tables import contrasts, origins
from hypnobench.benchmark.tables.formats.footnotes import EARLIER_SHARED_CODE, PICKING, duplicates
from hypnobench.benchmark.tables.formats.markup import one_line
from hypnobench.benchmark.tables.groups import Group, Section, effect_size
from hypnobench.benchmark.tables.names import short_code
from hypnobench.benchmark.tables.overall import Overall
from hypnobench.benchmark.tables.published import Published, published_for
from hypnobench.benchmark.tables.rows import Row
from hypnobench.benchmark.tables.validation import sweep_scores, validation_scores

Record = dict[str, Any]

FORMULA_STARTS = ("=", "+", "-", "@")
COUNTS: tuple[str, ...] = (
    "epochs",
    "group",
    "subjects",
    "nights",
    "folds",
    "seeds",
    "parameters",
    "lookahead",
)
COUNTS += ("train_subjects", "left_out_subjects", "missing_nights", "missing_epochs")
CEILING_SCORES = (*metrics.OVERALL, "weighted_f1")


def records_of(sections: list[Section], published: bool = False) -> list[Record]:
    """Our rows and then, on request, the papers'."""
    overall = Overall.of(sections)
    records = [
        _ours(row, group, section) | {"may_be_best_overall": overall and overall.may_be_best(row)}
        for section in sections
        for group in section.groups
        for row in group.rows
    ]
    if published:
        records += [_theirs(entry, each) for each in sections for entry in published_for(each)]
    return records


def to_json(records: list[Record]) -> str:
    return json.dumps(records, indent=1, allow_nan=False) + "\n"


def to_frame(records: list[Record]) -> pd.DataFrame:
    frame = pd.DataFrame([dict(_flat(record)) for record in records])
    return frame.astype({name: "Int64" for name in COUNTS if name in frame})


def to_csv(frame: pd.DataFrame) -> str:
    """An apostrophe goes before any text that a spreadsheet would take for a formula."""

    def inert(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        cell = one_line(cell)
        return f"'{cell}" if cell.lstrip().startswith(FORMULA_STARTS) else cell

    texts = {name: frame[name].map(inert) for name in frame.select_dtypes(exclude="number").columns}
    return frame.assign(**texts).to_csv(index=False, lineterminator="\n", float_format="%.6g")


def _ours(row: Row, group: Group, section: Section) -> Record:
    manifest, challenge = row.manifest, group.contest.challenges.get(row) if group.honest else None
    notes = [*row.lacks, *manifest.data.missing, *duplicates(manifest.data)]
    notes += origins.remarks(manifest)
    if group.has_earlier_shared_code(row):
        notes.append(EARLIER_SHARED_CODE)
    if row in group.variants:
        notes.append(f"one of several variants of {manifest.model}. {PICKING}")
    return {
        "model": manifest.model,
        "dataset": section.dataset,
        "channel": section.channel,
        "recipe": manifest.recipe or None,
        "origin": "run",
        "marks": list(row.marks),
        "changes": manifest.changes,
        **row.scores,
        "interval": row.intervals,
        "seeds": row.seeds,
        "seed_sd": row.seed_sd,
        "subjects": len(row.subjects),
        "nights": len(row.runs[0].nights),
        "folds": len(manifest.folds),
        "missing_folds": row.missing,
        "notes": notes,
        "group": section.number(row),
        "best": group.best(row),
        "tests": list(_tests(row, section)),
        "shortcut": _gains(contrasts.shortcut(row, section.rows)),
        "cost": row.cost,
        "sleep_errors": row.sleep_errors,
        "calibration": {
            "ece": metrics.plain(row.calibration.ece),
            "brier": metrics.plain(row.calibration.brier),
        },
        "runs": [
            {"name": run.path.name, "seed": run.manifest.seed, **metrics.scores(each.sum(axis=0))}
            for run, each in zip(row.runs, row.matrices, strict=True)
        ],
        "label": group.names[row],
        "code": short_code(row),
        "edit": _gains(contrasts.edit(row, section.rows)),
        "trained_on": origins.trained_on(manifest),
        "trained_channel": _trained_channel(manifest),
        "train_subjects": manifest.train_subjects,
        "weights": manifest.weights and manifest.weights.name,
        "init": manifest.init and manifest.init.name,
        "left_out_subjects": len(manifest.overlap.not_tested),
        "missing_nights": list(manifest.imported.missing_nights) if manifest.imported else [],
        "missing_epochs": manifest.imported.missing_epochs if manifest.imported else 0,
        "weighted_f1": row.against_scorers and row.against_scorers["weighted_f1"],
        "scorers": row.ceiling,
        "validation": validation_scores(row),
        "sweep": sweep_scores(row),
        "may_be_best": row in group.may_be_best,
        "p_hsu": challenge.corrected if challenge and challenge.gain.interval else None,
    }


def _trained_channel(manifest: Manifest) -> str | None:
    if manifest.fixed:
        return manifest.weights.channel if manifest.weights else None
    return (manifest.trained_on or manifest.data).channel


def _gains(contrast: contrasts.Contrast | None) -> Record | None:
    if contrast is None:
        return None
    return {
        "gain": {name: gain.value for name, gain in contrast.gains.items()},
        "interval": {name: gain.interval for name, gain in contrast.gains.items()},
    }


def _tests(row: Row, section: Section) -> Iterator[Record]:
    for group in section.groups:
        for pair in group.contest.pairs if row in group.rows + group.invited else ():
            if row in (pair.first, pair.second):
                other = pair.second if row is pair.first else pair.first
                yield record_of_pair(pair.against(other), group, section)


def record_of_pair(pair: Pair[Row], group: Group, section: Section) -> Record:
    return {
        "against": section.name(pair.second, group),
        "subjects": pair.gain.subjects,
        "kappa_difference": pair.gain.value,
        "interval": pair.gain.interval,
        "effect_size": effect_size(pair),
        "p": pair.gain.p,
        "p_holm": pair.corrected,
        "verdict": pair.verdict,
        "needs": pair.needs,
        "group": section.number(pair.second),
        "equivalent": pair.gain.negligible,
    }


def _theirs(entry: Published, section: Section) -> Record:
    ours = entry.attempt(section)
    difference = ours and {name: entry.gaps(ours).get(name) for name in metrics.OVERALL}
    return {
        "model": f"{entry.method} (published)",
        "dataset": section.dataset,
        "channel": section.channel,
        "recipe": None,
        "origin": "published",
        "marks": ["published"],
        "epochs": entry.epochs,
        **entry.scores,
        "notes": [entry.differences] if entry.differences else [],
        "source": entry.source,
        "status": entry.status(section),
        "command": entry.command() if entry.model else None,
        "ours_minus_published": difference,
        "may_be_best": False,
    }


def _flat(record: Record) -> Iterator[tuple[str, Any]]:
    """Leaves out what does not fit in a cell: matrices, pairwise tests and single seeds."""
    for key, value in record.items():
        match key:
            case "confusion" | "tests" | "runs" | "missing_folds" | "sweep":
                pass
            case "marks" | "best" | "notes":
                yield key, ("; " if key == "notes" else " ").join(value)
            case "changes":
                yield key, " ".join(f"{name}={setting}" for name, setting in value.items())
            case "seeds":
                yield key, len(value)
            case "interval":
                for name, ends in value.items():
                    yield from zip(
                        (f"{name}_low", f"{name}_high"), ends or (None,) * 2, strict=True
                    )
            case "shortcut" | "edit":
                gains = value["gain"] if value else {}
                yield from ((f"{key}_gain_{n}", gains.get(n)) for n in metrics.OVERALL)
            case "missing_nights":
                yield key, len(value)
            case "scorers":
                yield from ((f"{key}_{n}", (value or {}).get(n)) for n in CEILING_SCORES)
            case "cost" | "calibration":
                yield from value.items()
            case "sleep_errors":
                for name, errors in value.items():
                    yield from ((f"{name}_{kind}", errors[kind]) for kind in ("bias", "mae"))
            case "ours_minus_published" | "validation":
                yield from ((f"{key}_{n}", (value or {}).get(n)) for n in metrics.OVERALL)
            case _ if isinstance(value, dict):
                yield from ((f"{key}_{name}", each) for name, each in value.items())
            case _:
                yield key, value
