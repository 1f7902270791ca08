"""What makes two runs the same. Each function gives equal text for manifests that are alike.

From the widest to the narrowest: an experiment is what the researcher asked for, a configuration
is an experiment carried out by one version of the code, and a run is a configuration with a seed.
"""

import hashlib
import json
from typing import Any

from hypnobench.benchmark.store.manifest import Manifest

DATA_FACTS = {"name", "channel", "fingerprint", "wake"}


def experiment_key(manifest: Manifest) -> str:
    """The same model, options, data and folds, whatever the code and the seed."""
    options = manifest.model_dump(
        include={"model", "recipe", "changes", "sweep", "split", "select_on", "resampled"}
    )
    data = manifest.data.model_dump(include=DATA_FACTS)
    return _digest([options, data, manifest.tested, schooling_key(manifest)])


def schooling_key(manifest: Manifest) -> str:
    """The same things to learn from: training data, how much of it, and earlier weights."""
    return _digest(
        [
            manifest.trained_on and manifest.trained_on.model_dump(include=DATA_FACTS),
            [weights and weights.digest for weights in (manifest.weights, manifest.init)],
            manifest.train_subjects,
            manifest.imported is not None,
        ]
    )


def code_key(manifest: Manifest) -> str:
    """The same code, both the model's own and the shared code that trained it."""
    return _digest([manifest.code, manifest.shared_code])


def configuration_key(manifest: Manifest) -> str:
    """The same in all but the seed, so that their scores may be averaged."""
    return run_key(manifest.model_copy(update={"seed": 0}))


def run_key(manifest: Manifest) -> str:
    """One can stand in for the other: `bench run` trains no fold twice under one key."""
    # Without defaults, so that a field which a later version adds changes no earlier run's key.
    incidental: Any = {"format": True, "created": True, "weights": {"name"}, "init": {"name"}}
    return _digest(manifest.model_dump(mode="json", exclude=incidental, exclude_defaults=True))


def shared_code_differs(first: Manifest, second: Manifest) -> bool:
    if first.fixed or second.fixed:
        return False
    ours, theirs = first.shared_code, second.shared_code
    if isinstance(ours, dict) and isinstance(theirs, dict) and ours and theirs:  # format 2
        return any(ours[module] != theirs[module] for module in ours.keys() & theirs.keys())
    return ours != theirs


def _digest(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:10]
