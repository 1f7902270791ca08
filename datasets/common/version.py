"""The one number that stands, in every run's key, for all code that models share.

Raise it when a change gives other results for the same model, settings and data: in resampling,
the test for epochs without EEG, a layer, the loop or staging. Every run is then trained again.
tests/test_shared_code.py fails until you do.
"""

SHARED_CODE = 2
