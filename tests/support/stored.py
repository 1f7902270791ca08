"""Stored runs with made-up predictions of a chosen accuracy, so that tables need no training."""

import html
import json
import re
import zlib
from dataclasses import replace

import numpy as np

from hypnobench.benchmark import format_table
from hypnobench.benchmark.protocol.sides import FoldSubjects
from hypnobench.benchmark.store.files import FoldFiles, StagedNight, open_run, write_fold
from hypnobench.benchmark.store.manifest import DataRecord, FoldRecord, Machine, Manifest

PHASES = [{"name": name, "passes": 3, "steps": None} for name in ("start", "tune")]


def generator(*words):
    return np.random.default_rng(zlib.crc32(repr(words).encode()))


def staged_night(name, subject, accuracy, epochs, *noise):
    """The stages depend on the night's name alone, the predictions also on `noise`."""
    stages = np.resize(np.repeat(generator(name).integers(0, 5, epochs // 6), 6), epochs)
    stages[3] = -1
    rng = generator(name, *noise)
    right = rng.random(epochs) < accuracy + generator(subject).uniform(-0.08, 0.08)
    predicted = np.where(right, stages, stages + rng.integers(1, 5, epochs)) % 5
    weight = rng.uniform(0.51, 1, (epochs, 1))
    rest = rng.dirichlet(np.ones(5), epochs)
    probabilities = weight * np.eye(5)[predicted] + (1 - weight) * rest
    return StagedNight(name, subject, stages.astype(np.int8), probabilities.astype(np.float32))


def store_run(
    results,
    model,
    accuracy=0.8,
    *,
    subjects=8,
    folds=None,
    epochs=120,
    finished=None,
    data=None,
    scorers=None,
    **fields,
):
    """Two nights a subject, and by default one subject a fold.

    `subjects` is a count or a list of names. `finished` is a count or a list of folds. `scorers`
    makes the single scorers' stages from a night.
    """
    if isinstance(subjects, int):
        subjects = [f"s{index:02d}" for index in range(subjects)]
    folds = folds or len(subjects)
    manifest = Manifest(
        **{"model": model, "code": "c0de", "recipe": "paper", "phases": PHASES} | fields,
        data=DataRecord(**{"name": "lab", "channel": "C4", "fingerprint": "f1"} | (data or {})),
        folds=[FoldSubjects(test=subjects[fold::folds]) for fold in range(folds)],
    )
    run = open_run(results, manifest, {}, {})
    history = [
        {"phase": phase, "pass": n, "loss": 2 / (n + 1), "lr": 0.001, "seconds": 1, "kept": True}
        | ({"acc": accuracy - 0.3 / n, "mf1": accuracy - 0.4 / n} if phase == "tune" else {})
        for phase in ("start", "tune")
        for n in (1, 2, 3)
    ]
    for index in finished if isinstance(finished, list) else range(folds)[:finished]:
        nights = [
            staged_night(f"{subject}-{n}", subject, accuracy, epochs, model, manifest.seed)
            for subject in manifest.folds[index].test
            for n in (1, 2)
        ]
        if scorers:
            nights = [replace(night, scorers=scorers(night)) for night in nights]
        record = FoldRecord(
            parameters=1000 * len(model) ** 3,
            lookahead=2,
            train_seconds=20 * len(model) + index**2 + manifest.seed,
            predict_seconds=0.5 + index / 10,
            predicted_epochs=len(nights) * epochs,
            history=history,
            machine=Machine(hardware="Test processor"),
        )
        write_fold(FoldFiles(run, index), record, nights)
    return run


def labels(nights):
    """The scorer's and the model's stages, where the scorer gave one."""
    truth, predicted = np.concatenate([[n.stages, n.predicted] for n in nights], axis=1)
    return truth[truth >= 0], predicted[truth >= 0]


def rows(results, **options):
    return json.loads(format_table(results, format="json", **options))


def printed(results, details=True):
    """The cells of each table by its title, without the lines that are headings."""
    tables = {}
    for part in format_table(results, format="md", details=details).split("### ")[1:]:
        title, *lines = part.splitlines()
        body = [line for line in lines if re.match(r"\| [^*]", line)][2:]
        plain = [html.unescape(re.sub(r"\*\*|\\", "", line)) for line in body]
        tables[title] = [[cell.strip() for cell in line.split("|")[1:-1]] for line in plain]
    return tables


DEPARTURES = {
    "simulated": {"data": {"simulated": True}},
    "shortened": {"shortened": True},
    "incomplete-data": {"data": {"missing": ["night 9"]}},
    "incomplete-run": {"finished": 7},
    "leaky-duplicates": {"data": {"duplicates": [["s00-1", "s01-1"]]}},
    "subjects-assumed": {"data": {"subjects_assumed": True}},
    "leaky-night-split": {"split": "night"},
    "leaky-epoch-split": {"split": "epoch"},
    "leaky-test-selection": {"select_on": "test"},
    "wake-all": {"data": {"wake": "all", "default_wake": False}},
    "wake-changed": {"data": {"wake": 5, "default_wake": False}},
    "folds-changed": {"data": {"default_folds": 4}},
    "fewer-subjects": {"train_subjects": 2},
    "leaky-init": {"overlap": {"seen": ["s00"]}},
    "leaky-cohort": {"overlap": {"same_cohort": True}},
    "leak-unchecked": {"overlap": {"unchecked": True}},
    "people-left-out": {"overlap": {"not_tested": ["s99"]}},
}
"""For each mark, the arguments of `store_run` that earn it."""
