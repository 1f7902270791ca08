"""Timing in turns, which puts any drift of the machine on every side of a ratio alike."""

from statistics import median
from time import perf_counter


def seconds(work):
    """A work that gives a float has timed itself."""
    started = perf_counter()
    result = work()
    return result if isinstance(result, float) else perf_counter() - started


def take_turns(benchmark, works, rounds):
    times = {side: [] for side in works}

    def turn():
        for side, work in works.items():
            times[side].append(seconds(work))

    benchmark.pedantic(turn, rounds=rounds, warmup_rounds=1)
    return {side: median(each[1:]) for side, each in times.items()}


def show(benchmark, capsys, **figures):
    benchmark.extra_info.update(figures)
    with capsys.disabled():
        print(f"\n{benchmark.name}:", *(f"{key}={value:.4g}" for key, value in figures.items()))
