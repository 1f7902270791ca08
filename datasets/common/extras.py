"""Optional dependencies."""

from importlib.util import find_spec

from hypnobench.datasets.common.errors import InputError


def require_extra(extra: str, *modules: str) -> None:
    if missing := [module for module in modules if find_spec(module) is None]:
        raise InputError(
            f"This needs {' and '.join(missing)}. In hypnobench's folder, run: "
            f'pip install -c constraints.txt ".[{extra}]"'
        )
