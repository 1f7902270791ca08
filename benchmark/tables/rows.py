"""A row of a table: the runs that differ in nothing but their seed, and what they measure."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hypnobench.benchmark.stats import metrics, scorers
from hypnobench.benchmark.stats.calibration import Calibration, calibration
from hypnobench.benchmark.stats.metrics import OVERALL, PER_STAGE, Floats, known_mean, plain, ratio
from hypnobench.benchmark.stats.sleep import MEASURES, paired_statistics
from hypnobench.benchmark.stats.uncertainty import Folds, Interval, Luck, estimate
from hypnobench.benchmark.store.files import Run
from hypnobench.benchmark.store.history import reconcile
from hypnobench.benchmark.store.identity import configuration_key
from hypnobench.benchmark.store.manifest import Manifest
from hypnobench.benchmark.tables.marks import marks_of
from hypnobench.datasets.night import STAGES
from hypnobench.models.registry.catalogue import BUILTIN

LOWEST = {"acc": 0.0, "mf1": 0.0, "kappa": -1.0}


@dataclass(frozen=True, eq=False)
class Row:
    runs: tuple[Run, ...]
    """By seed. All have finished the same folds, so all have the same test epochs."""

    @property
    def manifest(self) -> Manifest:
        return self.runs[0].manifest

    @property
    def seeds(self) -> list[int]:
        return [run.manifest.seed for run in self.runs]

    @property
    def missing(self) -> list[int]:
        return self.runs[0].missing

    @property
    def asked(self) -> datetime:
        return max(run.asked for run in self.runs)

    @property
    def parents(self) -> set[Path]:
        return {parent for run in self.runs for parent in run.parents}

    @cached_property
    def marks(self) -> tuple[str, ...]:
        return marks_of(*self.runs)

    @cached_property
    def subjects(self) -> list[str]:
        return sorted({night.subject for night in self.runs[0].nights})

    @cached_property
    def folds(self) -> Folds:
        """Each subject's fold. Where folds cut across subjects, each subject stands alone."""
        if self.manifest.split != "subject":
            return np.arange(len(self.subjects))
        folds = self.runs[0].folds.items()
        fold_of = {night.subject: index for index, fold in folds for night in fold.nights}
        return np.array([fold_of[subject] for subject in self.subjects], int)

    @property
    def judged_as_it_is(self) -> bool:
        """One trained model, which says little of what its recipe would give another time."""
        return self.manifest.fixed or (len(self.runs) == 1 and not self.manifest.cross_validated)

    @cached_property
    def luck(self) -> Luck:
        manifest = self.manifest
        drawn = manifest.cross_validated or manifest.train_subjects is not None
        # Where folds cut across subjects, each trained model has a part in every subject's score.
        in_folds = manifest.seed_by_fold and manifest.split == "subject" and len({*self.folds}) > 1
        return Luck(not (in_folds or self.judged_as_it_is or self._is_deterministic), drawn)

    @property
    def _is_deterministic(self) -> bool:
        if len(self.runs) > 1:
            return bool((self.matrices == self.matrices[0]).all())
        # Of our own models, only the networks draw random numbers.
        return self.manifest.model in BUILTIN and not self.manifest.phases

    @cached_property
    def matrices(self) -> NDArray[np.int64]:
        """Confusion matrices as (seeds, subjects, 5, 5). A person's nights are added up."""
        matrices = np.zeros((len(self.runs), len(self.subjects), len(STAGES), len(STAGES)), int)
        place = {subject: index for index, subject in enumerate(self.subjects)}
        for seed, run in zip(matrices, self.runs, strict=True):
            for night in run.nights:
                seed[place[night.subject]] += night.matrix
        return matrices

    @cached_property
    def scores(self) -> dict[str, Any]:
        """Like `metrics.scores`, with each value the mean over seeds."""
        pooled = self.matrices.sum(axis=1)
        if len(pooled) == 1:
            return metrics.scores(pooled[0])
        return {
            "epochs": int(pooled[0].sum()),
            **{name: plain(known_mean(metric(pooled))) for name, metric in OVERALL.items()},
            **{name: metrics.by_stage(known_mean(m(pooled))) for name, m in PER_STAGE.items()},
            "confusion": pooled.mean(axis=0).tolist(),
        }

    @cached_property
    def seed_sd(self) -> dict[str, float | None]:
        pooled = self.matrices.sum(axis=1)
        return {
            name: plain(metric(pooled).std(ddof=1)) if len(pooled) > 1 else None
            for name, metric in OVERALL.items()
        }

    def by_seed(self, name: str) -> Floats:
        """An overall score as (seeds, subjects)."""
        return OVERALL[name](self.matrices)

    def by_subject(self, name: str) -> Floats:
        return known_mean(self.by_seed(name))

    @cached_property
    def intervals(self) -> dict[str, Interval | None]:
        """Of each overall score, within the values that it can take."""
        intervals = {}
        for name, metric in OVERALL.items():
            ends = estimate(metric, self.matrices, self.folds, luck=[self.luck]).interval
            intervals[name] = ends and (max(ends[0], LOWEST[name]), min(ends[1], 1.0))
        return intervals

    @cached_property
    def cost(self) -> dict[str, Any]:
        measured = () if self.manifest.imported else self.runs
        records = [fold.record for run in measured for fold in run.folds.values()]
        predicting = sum(record.predict_seconds for record in records)
        machines = {
            f"{machine.hardware} ({machine.device}, threads: {machine.threads})".strip()
            for machine in (record.machine for record in records)
        }
        training = ratio(sum(record.train_seconds for record in records), len(records))
        return {
            "parameters": records[0].parameters if records else None,
            "train_seconds": None if self.manifest.fixed else plain(training),
            "epochs_per_second": plain(ratio(sum(r.predicted_epochs for r in records), predicting)),
            "lookahead": records[0].lookahead if records else None,
            "hardware": "; ".join(sorted(machines)),
        }

    @cached_property
    def sleep(self) -> Floats:
        """Sleep statistics as (nights of every seed, scorer and model, measures)."""
        nights = [night for run in self.runs for night in run.nights]
        step = self.manifest.data.epoch_seconds
        pairs = [paired_statistics(n.stages, n.predicted, step(n.id)) for n in nights]
        return np.reshape(pairs, (len(nights), 2, len(MEASURES)))

    @cached_property
    def sleep_errors(self) -> dict[str, dict[str, float | None]]:
        """Model minus scorer, over the nights in which both have the measure."""
        errors = self.sleep[:, 1] - self.sleep[:, 0]
        one_sided = np.isfinite(self.sleep).sum(axis=1) == 1
        return {
            name: {
                "bias": plain(known_mean(errors[:, index])),
                "mae": plain(known_mean(np.abs(errors[:, index]))),
                "one_sided_nights": float(one_sided[:, index].sum() / len(self.runs)),
            }
            for index, name in enumerate(MEASURES)
        }

    @cached_property
    def ceiling(self) -> dict[str, Any] | None:
        """How well the scorers agree with each other, in those nights that have several."""
        if not (panels := [night.scorers for night in _panelled(self.runs[0])]):
            return None
        counts = {"count": max(map(len, panels)), "nights": len(panels)}
        weighted = {"weighted_f1": scorers.dreem_scorers(panels)["f1"]}
        return counts | scorers.ceiling(panels) | weighted

    @cached_property
    def against_scorers(self) -> dict[str, float | None] | None:
        """The row's own scores in the nights of its `ceiling`, as means over seeds."""
        if self.ceiling is None:
            return None
        by_seed = []
        for nights in map(_panelled, self.runs):
            matrix = np.sum([night.matrix for night in nights], axis=0)
            dreem = scorers.dreem_model([n.scorers for n in nights], [n.predicted for n in nights])
            by_seed.append([*(metric(matrix) for metric in OVERALL.values()), dreem["f1"]])
        means = map(plain, known_mean(np.array(by_seed, float)))
        return dict(zip([*OVERALL, "weighted_f1"], means, strict=True))

    @cached_property
    def calibration(self) -> Calibration:
        """Of all seeds' predictions together. Bare stages have none: it is then of no epochs."""
        bare = self.manifest.imported and not self.manifest.imported.probabilities
        nights = [night for run in self.runs for night in run.nights if not bare]
        nothing = np.empty((0, len(STAGES)), np.float32)
        return calibration(
            np.concatenate([np.empty(0, np.int8), *(night.stages for night in nights)]),
            np.concatenate([nothing, *(night.probabilities for night in nights)]),
        )

    @property
    def lacks(self) -> list[str]:
        """What is missing from the row, or went wrong in it, in words."""
        lacks = []
        if missing := self.missing:
            planned = len(self.manifest.folds)
            lacks.append(f"{len(missing)} of {planned} folds missing ({ranges(missing)})")
        failures = defaultdict(set)
        for run in self.runs:
            for index, cause in run.failed.items():
                failures[cause.rstrip(".")].add(index)
        for cause, indices in sorted(failures.items()):
            lacks.append(f"fold {ranges(indices)} failed: {cause}")
        if seeds := self.runs[0].unfinished_seeds:
            lacks.append(f"seed {ranges(seeds)} failed or did not get as far")
        for run in self.runs:
            seed = f" of seed {run.manifest.seed}" if len(self.runs) > 1 else ""
            lacks += [f"fold {n}{seed} learnt nothing ({why})" for n, why in run.useless.items()]
        return lacks


def rows_of(runs: Iterable[Run]) -> list[Row]:
    """In an order that does not depend on that of `runs`."""
    alike = defaultdict(list)
    for run in sorted(reconcile(runs), key=lambda run: (run.manifest.seed, run.path)):
        alike[configuration_key(run.manifest), tuple(run.missing), run.outdated].append(run)
    return [Row(tuple(seeds)) for key in sorted(alike) for seeds in _repetitions(alike[key])]


def _panelled(run: Run) -> list[Any]:
    """The nights that several people scored."""
    return [night for night in run.nights if night.scorers is not None and len(night.scorers) > 1]


def _repetitions(runs: Sequence[Run]) -> list[list[Run]]:
    """Two results of one seed are not two seeds. Each results folder then gets its own row."""
    if len({run.manifest.seed for run in runs}) == len(runs):
        return [list(runs)]
    rows, seen = defaultdict(list), Counter[tuple[Path, int]]()
    for run in runs:
        seen[run.path.parent, run.manifest.seed] += 1
        rows[run.path.parent, seen[run.path.parent, run.manifest.seed]].append(run)
    return list(rows.values())


def ranges(numbers: Iterable[int]) -> str:
    """Like "0, 2-5"."""
    places = groupby(enumerate(sorted(numbers)), key=lambda place: place[1] - place[0])
    runs = [[number for _, number in run] for _, run in places]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
