"""YASA's stager for one EEG channel, as the `yasa` package has it trained."""

import warnings
from collections.abc import Callable
from importlib.metadata import version

import numpy as np

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.extras import require_extra
from hypnobench.datasets.night import Signal
from hypnobench.models.contract import Arrays, Model, Probabilities
from hypnobench.models.stager import Stager

# As its training code lists them: github.com/raphaelvallat/yasa_classifier
COHORTS = ("ccshs", "cfs", "chat", "homepap", "mesa", "mros", "shhs")
COLUMNS = ["WAKE", "N1", "N2", "N3", "REM"]


class Yasa(Model):
    needs_rate = 100
    lookahead = None  # its features are scaled by the whole night
    citation = "Vallat and Walker 2021, eLife 10:e70092"

    def predict(self, signal: Signal) -> Probabilities:
        import mne
        import yasa

        volts = signal.reshape(1, -1).astype(np.float64) * 1e-6
        # Flat epochs divide by zero, and its classifier was saved by an older scikit-learn.
        with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
            raw = mne.io.RawArray(volts, mne.create_info(["EEG"], self.rate, "eeg"))
            return yasa.SleepStaging(raw, "EEG").predict().proba[COLUMNS].to_numpy(np.float32)

    def to_arrays(self) -> Arrays:
        """What it has learnt lies in the package, so the package's version stands for it."""
        return {"version": np.frombuffer(version("yasa").encode(), np.uint8)}

    def stream(self) -> Callable[[Signal], Probabilities]:
        raise InputError("yasa needs the whole night, so it cannot stage live. Use `bench score`.")


def load() -> Stager:
    require_extra("yasa", "yasa")
    return Stager.trained_elsewhere(
        Yasa, dataset="NSRR", channels=["C4-M1", "C3-M2", "C4-Fpz", "C4", "C3"], cohorts=COHORTS
    )
