from hypnobench.benchmark.store.files import read_runs

from support.stored import store_run


def test_reading_nine_runs_of_twenty_folds(benchmark, tmp_path):
    for number in range(9):
        store_run(tmp_path, f"model-{number}", subjects=20, epochs=1058)
    epochs = benchmark(lambda: [sum(len(n.stages) for n in r.nights) for r in read_runs(tmp_path)])
    assert epochs == [42320] * 9
