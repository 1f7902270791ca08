"""Code, datasets and weights, as a manifest records them."""

from collections.abc import Sequence
from typing import Any

from hypnobench.benchmark.store.manifest import DataRecord, WeightsRecord
from hypnobench.datasets.common.version import SHARED_CODE
from hypnobench.datasets.dataset import Dataset, digest_of_inputs, resampled_to
from hypnobench.datasets.hypnograms.hints import parse_step
from hypnobench.datasets.night import EPOCH_SECONDS
from hypnobench.models.contract import Model
from hypnobench.models.pretrained.named import Weights, name_of
from hypnobench.models.registry.fingerprint import fingerprint
from hypnobench.models.stager import Stager

Facts = dict[str, Any]


def identity_of(model: type[Model], given: Sequence[Dataset], fed: Sequence[Dataset]) -> Facts:
    """What keys a run beside its settings. `fed` is what was `given`, at the model's rate."""
    return {
        "code": fingerprint(model),
        "shared_code": SHARED_CODE,
        "inputs": digest_of_inputs(fed),
        "resampled": tuple(sorted(resampled_to(given) - {model.needs_rate})),
    }


def data_record(dataset: Dataset) -> DataRecord:
    arguments = dataset.arguments
    return DataRecord(
        name=dataset.name,
        channel=dataset.channel,
        fingerprint=dataset.fingerprint,
        wake=dataset.wake,
        default_wake=dataset.wake == dataset.default_wake,
        simulated=dataset.simulated,
        missing=dataset.missing,
        duplicates=dataset.duplicates,
        subjects_assumed=dataset.subjects_assumed,
        default_folds=dataset.folds,
        stage_codes=arguments.get("stage_codes"),
        stage_column=arguments.get("stage_column"),
        label_seconds=parse_step(arguments.get("label_seconds")),
        short_epochs={n.id: n.step for n in dataset.nights if n.step != EPOCH_SECONDS},
    )


def weights_record(weights: Weights, stager: Stager) -> WeightsRecord:
    return WeightsRecord(
        name=stager.digest[:6] if isinstance(weights, Stager) else name_of(weights),
        digest=stager.digest,
        datasets=tuple(dict.fromkeys(source.dataset or "unknown data" for source in stager.seen)),
        channel=stager.trained_on.channel if stager.trained_on else None,
        simulated=any(each and each.simulated for each in (*stager.seen, stager.trained_on)),
    )
