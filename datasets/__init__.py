"""Files to nights: readers, corpora, the cache and class balancing."""

import lazy_loader

# The public names are listed in __init__.pyi and imported on first use, so that torch loads late.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
