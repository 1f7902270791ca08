"""What the runs of a folder say about each other: which are copies, and which are outdated.

Only stored files are consulted, never the installed code, so every reader gets the same answer.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from hypnobench.benchmark.store.files import Fold, Run
from hypnobench.benchmark.store.identity import code_key, configuration_key, experiment_key, run_key
from hypnobench.benchmark.store.manifest import Manifest


def reconcile(runs: Iterable[Run]) -> list[Run]:
    """Each result once, with `outdated` and `unfinished_seeds` filled in."""
    informed = _with_known_leaks(sorted(runs, key=lambda run: run.path))
    joined = [run for copies in grouped(informed, run_key) for run in _joined(copies)]
    return [
        replace(
            run,
            outdated=_is_outdated(run, experiment),
            unfinished_seeds=_unfinished_seeds(run, experiment),
        )
        for experiment in grouped(joined, experiment_key)
        for run in experiment
    ]


def grouped(runs: Iterable[Run], key: Callable[[Manifest], str]) -> list[list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        groups[key(run.manifest)].append(run)
    return list(groups.values())


def _is_outdated(run: Run, experiment: Sequence[Run]) -> bool:
    """Whether the same experiment was since run with other code, and got at least as far.

    It must be in the same folder: two people's models of one name do not replace each other.
    """
    ours = [other for other in experiment if code_key(other.manifest) == code_key(run.manifest)]
    folders = {folder for other in ours for folder in other.parents}
    last_asked = max(other.asked for other in ours)
    for theirs in grouped(experiment, code_key):
        later = any(other.asked > last_asked and other.parents & folders for other in theirs)
        if later and any(other.folds and _covers(other, run) for other in theirs):
            return True
    return False


def _unfinished_seeds(run: Run, experiment: Sequence[Run]) -> tuple[int, ...]:
    """The other seeds that were started with this configuration, and did not get as far."""
    key = configuration_key(run.manifest)
    alike = [other for other in experiment if configuration_key(other.manifest) == key]
    finished = {other.manifest.seed for other in alike if _covers(other, run)}
    return tuple(sorted({other.manifest.seed for other in alike} - finished))


def _covers(run: Run, other: Run) -> bool:
    return run.folds.keys() >= other.folds.keys()


def _joined(copies: Sequence[Run]) -> list[Run]:
    """Folders of one key become one run, unless they hold different results for the same fold."""
    results: list[Run] = []
    for copy in sorted(copies, key=lambda run: -len(run.folds)):
        for index, result in enumerate(results):
            if _agree(result, copy):
                results[index] = _merged(result, copy)
                break
        else:
            results.append(copy)
    return results


def _agree(first: Run, second: Run) -> bool:
    common = first.folds.keys() & second.folds.keys()
    return all(_same_predictions(first.folds[index], second.folds[index]) for index in common)


def _same_predictions(first: Fold, second: Fold) -> bool:
    return len(first.nights) == len(second.nights) and all(
        np.array_equal(ours.probabilities, theirs.probabilities)
        for ours, theirs in zip(first.nights, second.nights, strict=True)
    )


def _merged(first: Run, second: Run) -> Run:
    folds = dict(sorted((second.folds | first.folds).items()))
    failed = second.failed | first.failed
    return replace(
        first,
        folds=folds,
        failed={index: cause for index, cause in failed.items() if index not in folds},
        asked=max(first.asked, second.asked),
        copies=(*first.copies, second.path),
    )


def _with_known_leaks(runs: Sequence[Run]) -> list[Run]:
    """Format 1 did not store its data's leaks. A later run on the same data knows them."""
    known = {
        run.manifest.data.fingerprint: run.manifest.data for run in runs if run.manifest.format > 1
    }

    def informed(run: Run) -> Run:
        later = known.get(run.manifest.data.fingerprint)
        if run.manifest.format > 1 or later is None:
            return run
        leaks = {"duplicates": later.duplicates, "subjects_assumed": later.subjects_assumed}
        data = run.manifest.data.model_copy(update=leaks)
        return replace(run, manifest=run.manifest.model_copy(update={"data": data}))

    return list(map(informed, runs))
