"""Nights to stage probabilities: the contract, the registry, the models and their training."""

import lazy_loader

from hypnobench.models.registry.importing import watch_imports as _watch_imports

_watch_imports()

# The public names are listed in __init__.pyi and imported on first use, so that torch loads late.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
