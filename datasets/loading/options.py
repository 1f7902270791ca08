"""What every loader is given."""

from dataclasses import dataclass
from pathlib import Path

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.dataset import Wake


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the user asked of a dataset. None leaves the choice to the dataset."""

    data: Path | None = None
    channel: str | None = None
    wake: Wake | None = None
    stage_codes: str | None = None
    stage_column: str | None = None
    label_seconds: float | None = None

    def refuse(self, dataset: str, *names: str) -> None:
        """An option that a dataset would ignore is a mistake."""
        for name in names:
            if getattr(self, name) is not None:
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} does not apply to {dataset}. Leave it out.")
