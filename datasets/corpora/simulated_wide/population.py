"""The dataset: one recording for each person. A person is the same in datasets of any size."""

from datetime import datetime

import numpy as np

from hypnobench.datasets.cache import Prepared, cached
from hypnobench.datasets.common.parallel import map_nights
from hypnobench.datasets.corpora.simulated_wide import bouts
from hypnobench.datasets.corpora.simulated_wide.recorder import record
from hypnobench.datasets.corpora.simulated_wide.rhythms import RATE, rhythms
from hypnobench.datasets.corpora.simulated_wide.sleepers import Person
from hypnobench.datasets.corpora.simulated_wide.states import states_of
from hypnobench.datasets.corpora.simulated_wide.transients import add_events
from hypnobench.datasets.dataset import Dataset
from hypnobench.datasets.loading.options import Options
from hypnobench.datasets.night import Night

# Stored runs are keyed by this. Raise it with any change to the signal or the stages.
VERSION = 2
NAME, CHANNEL = "simulated-wide", "mixed"
PEOPLE, FOLDS = 30, 3


def load(options: Options, people: int = PEOPLE) -> Dataset:
    options.refuse("simulated data", "data", "stage_codes", "stage_column", "label_seconds")
    if options.channel != CHANNEL:
        options.refuse("simulated data", "channel")
    return Dataset.from_prepared(
        map_nights(_prepare, range(people), "Simulating"),
        name=NAME,
        channel=CHANNEL,
        cohort=NAME,
        simulated=True,
        folds=min(FOLDS, people),
    )


def simulate(number: int) -> Night:
    random = np.random.default_rng([VERSION, number, *NAME.encode()])
    person = Person.draw(random)
    stages = bouts.recording(person, random)
    states = states_of(stages, person, random)
    brain = rhythms(states.gradual, person, random)
    add_events(brain, states, person, random)
    return Night(
        id=f"wide{number:05}",
        subject=f"wide{number:05}",
        channel=person.channel,
        rate=RATE,
        start=datetime(2000, 1, 1, 23),
        signal=record(brain, random),
        stages=stages,
    )


def _prepare(number: int) -> Prepared:
    key = f"{NAME}-{VERSION}-{number}"
    return cached(key, lambda: Prepared(simulate(number)), digest=key)
