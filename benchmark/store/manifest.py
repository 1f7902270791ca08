"""What a stored run says about itself. docs/protocol.md describes the files."""

from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from hypnobench.benchmark.protocol.sides import FoldSubjects, Overlap, SelectOn, Split
from hypnobench.datasets.night import EPOCH_SECONDS

FORMAT = 3


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class DataRecord(Record):
    name: str
    channel: str
    fingerprint: str
    wake: int | Literal["all"] = "all"
    default_wake: bool = True
    simulated: bool = False
    missing: tuple[str, ...] = ()
    """What an incomplete copy of a corpus lacks."""
    duplicates: tuple[tuple[str, ...], ...] = ()
    """Groups of nights that hold the same recording under different subjects."""
    subjects_assumed: bool = False
    default_folds: int | None = None
    stage_codes: str | None = None
    stage_column: str | None = None
    label_seconds: float | None = None
    short_epochs: dict[str, int] = {}
    """By night: the seconds of an epoch, where the scorer's were not 30. Not before format 3."""

    def epoch_seconds(self, night: str) -> int:
        return self.short_epochs.get(night, EPOCH_SECONDS)


class WeightsRecord(Record):
    name: str = ""
    """For tables. It is no part of what makes two runs the same."""
    digest: str
    datasets: tuple[str, ...] = ()
    """What they learnt from, earliest first."""
    channel: str | None = None
    simulated: bool = False
    """Whether any of that was."""


def first_few(names: tuple[str, ...]) -> str:
    return ", ".join(names[:3]) + (", ..." if len(names) > 3 else "")


class ImportRecord(Record):
    probabilities: bool
    """Whether every file gave them, and not just stages."""
    missing_nights: tuple[str, ...] = ()
    missing_epochs: int = 0
    """Scored epochs without a prediction, those of the missing nights among them."""

    @property
    def lack(self) -> str:
        lack = f"{self.missing_epochs:,} scored epoch(s) have no prediction, and count as wrong"
        if nights := self.missing_nights:
            lack += f". They include {len(nights):,} whole night(s) ({first_few(nights)})"
        return lack


class Manifest(Record):
    """All that is known before training. Whichever process comes first writes it.

    A run is cross-validated, unless it has `trained_on`, `weights` or `imported`.
    """

    format: int = FORMAT
    model: str
    code: str
    """The fingerprint of the model's code, or of the predictions if they were imported."""
    shared_code: int | dict[str, str] = {}
    """The version of the code that all models share. Format 2 has a digest for each module."""
    recipe: str
    """Empty if hypnobench never trained the model."""
    changes: dict[str, Any] = {}
    sweep: dict[str, list[Any]] = {}
    """The values among which each fold's validation subjects choose, by setting."""
    settings: dict[str, Any] = {}
    phases: tuple[dict[str, Any], ...] = ()
    shortened: bool = False
    seed: int = 0
    seed_by_fold: bool = False
    """Whether each fold has a seed of its own, derived from that. Not before format 3."""
    split: Split = "subject"
    select_on: SelectOn = "validation"
    unvalidated: bool = False
    """The recipe wants validation subjects, but there were too few: the last pass is kept."""
    data: DataRecord
    """What is tested."""
    trained_on: DataRecord | None = None
    inputs: str = ""
    """The digest of both, as the model gets them."""
    resampled: tuple[float, ...] = ()
    """The rates that the user had resampled them to, other than the one that the model needs."""
    weights: WeightsRecord | None = None
    """Those that were tested as they are."""
    imported: ImportRecord | None = None
    init: WeightsRecord | None = None
    train_subjects: int | None = None
    overlap: Overlap = Overlap()
    folds: tuple[FoldSubjects, ...]
    created: datetime = Field(default_factory=lambda: datetime.now(UTC))

    @property
    def choices(self) -> dict[str, Any]:
        """What --set and --sweep changed, as tables name it."""
        return with_sweep(self.changes, self.sweep)

    @property
    def fixed(self) -> bool:
        """Whether the run trained nothing."""
        return bool(self.weights or self.imported)

    @property
    def cross_validated(self) -> bool:
        return not (self.fixed or self.trained_on)

    @property
    def tested(self) -> tuple[tuple[str, ...], ...]:
        """Each fold's test subjects."""
        return tuple(fold.test for fold in self.folds)


def with_sweep(changes: dict[str, Any], sweep: dict[str, list[Any]]) -> dict[str, Any]:
    return changes | {key: f"swept {'/'.join(map(str, each))}" for key, each in sweep.items()}


class Trial(Record):
    """One candidate of a sweep, with its scores on a fold's validation subjects."""

    changes: dict[str, Any]
    acc: float | None
    mf1: float | None
    kappa: float | None
    chosen: bool = False


class Machine(Record):
    versions: dict[str, str] = {}
    commit: str | None = None
    hardware: str = ""
    device: str = "cpu"
    threads: int = 1


class FoldRecord(Record):
    """All that is known of a finished fold, apart from its predictions and weights."""

    parameters: int | None = None
    lookahead: int | None = 0
    """In epochs; None is the rest of the night."""
    train_seconds: float = 0
    predict_seconds: float = 0
    predicted_epochs: int = 0
    history: list[dict[str, Any]] = []
    sweep: tuple[Trial, ...] = ()
    machine: Machine = Machine()
