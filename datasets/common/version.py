"""The one number that stands, in every run's key, for all code that models share.

Raise it when a change gives other results for the same model, settings and data: in resampling,
the test for flat epochs, a layer, the training loop or staging. Every run is then trained again.
tests/test_shared_code.py fails until you do.
"""

SHARED_CODE = 1
