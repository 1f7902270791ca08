"""Finding a model by its name, its file or its class."""

from pkgutil import iter_modules

from hypnobench.datasets.registry import Registry
from hypnobench.models import zoo
from hypnobench.models.contract import Model

MODELS: Registry = Registry(
    "model",
    {m.name.replace("_", "-"): f"{zoo.__name__}.{m.name}" for m in iter_modules(zoo.__path__)},
)


def find(model: str | type[Model]) -> tuple[str, type[Model]]:
    if not isinstance(model, str):
        return model.__name__.lower(), model
    module = MODELS.get(model)
    [found] = [
        value
        for value in vars(module).values()
        if isinstance(value, type)
        and issubclass(value, Model)
        and value.__module__ == module.__name__
    ]
    return model, found
