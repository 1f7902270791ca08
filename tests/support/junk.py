"""Signals that are no EEG, as (epochs, samples) in microvolts."""

import numpy as np
from scipy.signal import butter, sosfilt

KINDS = ["white", "pink", "brown", "filtered", "hum", "loose", "drift", "ecg", "dead", "flicker"]


def junk(kind, epochs, rate, seed=0):
    rng, time = np.random.default_rng(seed), np.arange(epochs * 30 * rate) / rate
    white = rng.normal(size=len(time))

    def pink():
        waves = np.fft.rfft(white) / np.sqrt(np.fft.rfftfreq(len(time), 1 / rate) + 0.01)
        return 60 * np.fft.irfft(waves, len(time))

    def ecg():
        since = (1.1 * time + 0.3 * np.sin(time / 2)) % 1
        waves = (800, 0.2, 0.015), (-150, 0.24, 0.015), (200, 0.45, 0.06)
        return sum(top * np.exp(-(((since - at) / wide) ** 2)) for top, at, wide in waves)

    made = {
        "white": lambda: 30 * white,
        "pink": pink,
        "brown": white.cumsum,
        "filtered": lambda: sosfilt(butter(2, [0.3, 31], "band", fs=rate, output="sos"), pink()),
        "hum": lambda: 100 * np.sin(2 * np.pi * 60 * time),
        "loose": lambda: (
            (200 + 60 * np.sin(time / 15)) * np.sin(2 * np.pi * 49.9 * time) + 2 * white
        ),
        "drift": lambda: 300 * np.sin(2 * np.pi * 0.1 * time) + white,
        "ecg": lambda: ecg() + 10 * white,
        "dead": lambda: white,
        "flicker": lambda: np.round(0.3 * white),
    }
    return made[kind]().reshape(epochs, -1).astype(np.float32)
