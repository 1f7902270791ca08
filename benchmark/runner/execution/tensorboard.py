"""Training curves as TensorBoard's event files."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from hypnobench.models.contract import History


@contextmanager
def events(folder: Path | None) -> Iterator[Callable[[History], None]]:
    """Gives a function that takes a history as it grows, and writes the rows that are new."""
    if folder is None:
        yield lambda history: None
        return
    from tensorboard.summary import Writer

    folder.mkdir(parents=True, exist_ok=True)
    for earlier in folder.glob("events.out.tfevents.*"):  # a resumed fold tells its whole history
        earlier.unlink()
    written = Counter[str]()  # rows, by phase

    with closing(Writer(str(folder))) as writer:

        def write(history: History) -> None:
            for row in history[written.total() :]:
                phase = str(row.get("phase", "train"))
                written[phase] += 1
                for name, value in row.items():
                    if isinstance(value, int | float) and name != "kept":
                        writer.add_scalar(f"{phase}/{name}", float(value), step=written[phase])
            writer.flush()

        yield write
