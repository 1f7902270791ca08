"""Fitting one model on a whole dataset."""

import hashlib
import logging
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

from hypnobench.benchmark.protocol.folds import hold_out
from hypnobench.benchmark.runner.machine import on_free_cores
from hypnobench.benchmark.runner.preparing.data_options import dataset_of
from hypnobench.benchmark.runner.preparing.transfer import starting_point
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.files import require_writable
from hypnobench.datasets.common.progress import progress
from hypnobench.datasets.common.version import SHARED_CODE
from hypnobench.datasets.dataset import Dataset, digest_of_inputs
from hypnobench.models.contract import Training
from hypnobench.models.pretrained.named import Weights
from hypnobench.models.registry.catalogue import ModelLike
from hypnobench.models.registry.setups import Setup
from hypnobench.models.stager import Stager
from hypnobench.models.training.devices import resolve
from hypnobench.models.weights import read_weights

log = logging.getLogger(__name__)


def train(
    model: ModelLike,
    dataset: Dataset | str | None = None,
    *,
    out: str | Path | None = None,
    recipe: str | None = None,
    changes: Mapping[str, Any] | None = None,
    seed: int = 0,
    device: str = "auto",
    init: Weights | None = None,
    **data: Any,
) -> Stager:
    """Fit on every subject, but for those that the recipe needs for validation.

    With `out` the weights are written there, and interrupted training can be resumed. `init` is
    earlier weights of the same network to start from. `data` is as for `datasets.load`.
    """
    if not 0 <= seed < 2**32:
        raise InputError(f"--seed {seed}: give a whole number from 0 to {2**32 - 1}.")
    seed = int(seed)
    resolve(device)
    path = None if out is None else _writable(Path(out).expanduser())
    dataset = dataset_of(dataset, data)
    setup = Setup.of(model, recipe or ("quick" if dataset.simulated else "paper"), changes)
    earlier = None
    if init is not None:
        setup, earlier = starting_point(init, setup, changes or {})
    fed = dataset.at_rate(earlier.rate if earlier else setup.model.needs_rate)
    validates = setup.model.validates(setup.phases)
    taught, validation = hold_out(fed.nights) if validates else (list(fed.nights), [])
    if validates and not validation:
        log.warning("There are too few subjects to validate on, so the last pass is kept.")

    stager = Stager.untrained(setup, fed.nights[0].rate, seed)
    work = f"{stager.card.model_dump_json()} {digest_of_inputs([fed])} {SHARED_CODE} {seed}"
    if earlier:
        stager.start_from(earlier.model.to_arrays(), earlier.seen)
        work += earlier.digest
    key = hashlib.sha256(work.encode()).hexdigest()[:12]
    checkpoint = path and path.with_name(f"{path.name}.{key}.checkpoint")
    if checkpoint and checkpoint.exists():
        log.info(f"{setup.name} resumes from its last checkpoint.")
    with on_free_cores(), progress(setup.name) as report:
        training = Training(seed=seed, device=device, checkpoint=checkpoint, progress=report)
        try:
            stager.fit(taught, validation, training, dataset=dataset)
        except KeyboardInterrupt:
            if checkpoint:
                log.warning("Stopped. To resume, give the same command again.")
            raise
    if path and checkpoint:
        _move_aside(path, setup.name)
        stager.save(path)
        checkpoint.unlink(missing_ok=True)
    return stager


def _writable(path: Path) -> Path:
    """Find out before hours of training, not after."""
    if path.is_dir():
        raise InputError(f"--out {path} is a folder. Name a file, like {path}/my.safetensors.")
    if path.exists() and path.stat().st_size and path.suffix != ".safetensors":
        try:
            read_weights(path)
        except InputError:
            raise InputError(f"--out {path} holds something else. Name another file.") from None
    require_writable(path.parent, "Name a file in another folder with --out.")
    return path


def _move_aside(path: Path, model: str) -> None:
    """New weights replace those of the same model. Anything else at `path` gets another name."""
    if not (path.exists() and path.stat().st_size):
        return
    try:
        earlier = read_weights(path)[0].model
    except InputError:
        earlier = None
    if earlier == model:
        log.info(f"{path} held earlier weights of {model}, which are replaced.")
        return
    names = (path.with_stem(f"{path.stem}.replaced-{number}") for number in count(1))
    kept = path.rename(next(name for name in names if not name.exists()))
    log.warning(
        f"{path} held the weights of {earlier or 'something else'}. They are now in {kept}."
    )
