"""The `bench` command. Each subcommand is a thin call of a public function."""

import logging
import sys
from collections.abc import Sequence
from errno import EACCES, EROFS
from importlib.metadata import version

from cyclopts import App, CycloptsError, Parameter

from hypnobench.benchmark.cli import data, housekeeping, live, models, reports, runs, weights
from hypnobench.benchmark.cli.glossary import described
from hypnobench.datasets.common.errors import InputError
from hypnobench.models.contract import DivergedError

app = App(
    name="bench",
    help="Benchmark sleep staging from one EEG channel.",
    version=lambda: version("hypnobench"),
    default_parameter=Parameter(negative=()),
    result_action="return_value",
)
for module in (data, models, runs, reports, weights, live, housekeeping):
    for command in module.COMMANDS:
        app.command(described(command))


class StandardError(logging.Handler):
    """Looks up `sys.stderr` for each line, because a progress bar replaces it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        print(prefix + record.getMessage(), file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    log = logging.getLogger("hypnobench")
    log.setLevel(logging.INFO)
    log.handlers = [StandardError()]
    try:
        return app(arguments, print_error=False, exit_on_error=False) or 0
    except (InputError, CycloptsError, DivergedError) as error:
        log.error(error)
    except BrokenPipeError:
        pass
    except OSError as error:
        cure = " Choose a place that you may use." if error.errno in (EACCES, EROFS) else ""
        log.error(f"{error.filename}: {error.strerror}.{cure}" if error.filename else error)
    except KeyboardInterrupt:
        return 130
    return 1
