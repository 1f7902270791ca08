"""Networks as ONNX files."""

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.extras import require_extra
from hypnobench.datasets.common.files import atomic
from hypnobench.datasets.corpora.simulated import simulate_night
from hypnobench.datasets.night import STAGES
from hypnobench.models.doubts import about_weights
from hypnobench.models.networks.bases import Network
from hypnobench.models.networks.onnx import write_onnx
from hypnobench.models.pretrained.named import Weights, load_weights
from hypnobench.models.registry.catalogue import ModelLike
from hypnobench.models.stager import Stager
from hypnobench.models.weights import FORMAT, HEADER_KEY

log = logging.getLogger(__name__)

TOLERANCE = 1e-4
CHECKED_EPOCHS = (1, 41)


def export(
    weights: Weights, *, out: str | Path | None = None, model: ModelLike | None = None
) -> Path:
    """Write a network that maps (epochs, samples) in microvolts to (epochs, 5) probabilities.

    `out` is by default beside the weights. The file is kept only if ONNX Runtime agrees with it.
    """
    require_extra("export", "onnx", "onnxruntime", "onnxscript")
    import onnx

    stager = load_weights(weights, model)
    name = stager.setup.name
    if not isinstance(stager.model, Network):
        raise InputError(f"{name} is not a network, so it has no ONNX form. Use `bench score`.")
    if stager.setup.settings["denoise"]:
        raise InputError(
            f"This {name} was trained on denoised signal, a step that the ONNX file would lack. "
            "Train it without --set denoise=true."
        )
    stager.refuse_adapting("an ONNX file")
    source = Path(name if isinstance(weights, Stager) else weights).expanduser()
    path = source.with_suffix(".onnx") if out is None else Path(out).expanduser()
    if path.suffix.lower() != ".onnx" or path.resolve() == source.resolve():
        raise InputError(f"--out {path}: name a file that ends in .onnx, other than the weights.")
    for warning in about_weights(stager):
        log.warning(warning)

    card = {"format": FORMAT, "stages": STAGES, "unit": "uV"} | stager.card.model_dump(mode="json")
    with atomic(path) as partial:
        try:
            write_onnx(stager.model, partial)
            graph = onnx.load(partial)
            _strip_notes(graph)
            graph.metadata_props.add(key=HEADER_KEY, value=json.dumps(card))
            onnx.save(graph, partial)
            difference = _difference(stager, partial)
        except OSError:
            raise
        except Exception as error:  # exporters raise many kinds, for code that may be anyone's
            cause = str(error).strip().partition("\n")[0][:300]
            raise InputError(f"{name} cannot be written as ONNX: {cause}") from error
        if not difference <= TOLERANCE:
            raise InputError(
                f"As ONNX, {name} differs from PyTorch by {difference:.2g}, so no file was kept. "
                "Does its `forward` branch on its input?"
            )
    return path


def _strip_notes(part: Any) -> None:
    """The exporter notes a stack trace on each node, which holds paths of the user's machine."""
    for field, value in part.ListFields():
        if field.name in ("metadata_props", "doc_string"):
            part.ClearField(field.name)
        elif field.message_type:
            for inner in [value] if hasattr(value, "ListFields") else value:
                _strip_notes(inner)


def _difference(stager: Stager, path: Path) -> float:
    from onnxruntime import InferenceSession

    session = InferenceSession(path, providers=["CPUExecutionProvider"])
    night = simulate_night(epochs=max(CHECKED_EPOCHS), rate=stager.rate).signal
    gaps = []
    for epochs in CHECKED_EPOCHS:
        [theirs] = session.run(None, {session.get_inputs()[0].name: night[:epochs]})
        gaps.append(np.abs(theirs - stager.predict(night[:epochs])).max())
    return float(np.max(gaps))
