import json
import re
import signal
import socket
import subprocess
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
import requests
from sklearn.metrics import cohen_kappa_score

from hypnobench import benchmark
from hypnobench.benchmark.deploy.live.replaying import live_cost
from hypnobench.datasets import STAGES, InputError

from support.browser import open_tab
from support.serving import night_of, running, spectral

NIGHT = night_of(epochs=120)  # from 23:00


def part(epochs):
    return replace(NIGHT, signal=NIGHT.signal[:epochs], stages=NIGHT.stages[:epochs])


def test_it_reports_what_live_staging_costs():
    with running(spectral()) as address:
        replayed = benchmark.replay(NIGHT, url=address, speed=np.inf)
        unlabelled = replayed.assign(scorer="?")
    offline = spectral().predict(NIGHT.signal).argmax(axis=1)
    live = np.array([*map(spectral().stream(), NIGHT.signal)]).argmax(axis=1)
    summary = live_cost(replayed)
    assert summary["same"] == (live == offline).mean() < 1
    cost = cohen_kappa_score(NIGHT.stages, offline) - cohen_kappa_score(NIGHT.stages, live)
    assert summary["cost"]["kappa"] == pytest.approx(cost)
    assert live_cost(unlabelled)["cost"] is None


@pytest.mark.slow
def test_the_commands_together_give_the_stages_of_bench_score(bench, tmp_path):
    weights, recording, labels = (tmp_path / name for name in ("w", "a.edf", "a.txt"))
    spectral(causal=True).save(weights)
    night = night_of(epochs=60, rate=256)
    edfio.Edf([edfio.EdfSignal(night.signal.ravel(), 256, physical_dimension="uV")]).write(
        recording
    )
    labels.write_text("\n".join(STAGES[stage] for stage in night.stages))
    [scored] = benchmark.score(recording, weights=weights, hypnogram=labels, out=tmp_path).kappa
    command = [Path(sys.executable).with_name("bench"), "serve", "--weights", weights]
    options = ["--port", "0", "--token", "secret"]
    with subprocess.Popen(command + options, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = next(m[0] for line in server.stderr if (m := re.search(r"http://\S+?/", line)))
            assert url.startswith("http://127.0.0.1:")
            play = ["replay", recording, "--hypnogram", labels, "--url", url, "--speed", "inf"]
            assert "needs its token" in bench(*play).err
            play += ["--token", "secret", "--night", "a"]
            summary = json.loads(bench(*play, "--json").out)
            assert re.search(r"cost +0\.0 +0\.0 +0\.00", bench(*play).out)
        finally:
            server.send_signal(signal.SIGINT)
        assert "Traceback" not in server.stderr.read()
    assert summary["same"] == 1
    assert summary["live"]["kappa"] == pytest.approx(scored)


def test_mistakes_get_a_clear_error():
    with running(spectral()) as address:
        benchmark.replay(part(3), url=address, speed=np.inf, night="three")
        for options, cause in [
            ({"speed": 0}, "--speed 0"),
            ({"url": "http://["}, "--url"),
            ({"alarm": "soon"}, "like 06:30"),
            ({"hypnogram": "a.csv"}, "belong to a recording"),
            ({"night": "a b"}, "The server refused"),
            ({"night": "three"}, "another"),
            ({"url": f"{address}/elsewhere"}, "404"),
        ]:
            with pytest.raises(InputError, match=cause):
                benchmark.replay(part(2), **{"url": address} | options)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Start `bench serve`"):
            benchmark.replay(part(2), url=f"127.0.0.1:{deaf.getsockname()[1]}")


@pytest.mark.parametrize("start", [None, NIGHT.start])
def test_only_the_same_recording_carries_a_night_on(start):
    ours = replace(part(6), start=start)
    beginning = replace(ours, signal=ours.signal[:3], stages=ours.stages[:3])
    other = replace(ours, signal=NIGHT.signal[6:12])
    with running(spectral()) as address:
        play = partial(benchmark.replay, url=address, speed=np.inf)
        play(beginning, night="bed", alarm="06:30")
        before = requests.get(f"http://{address}/nights/bed").json()
        with pytest.raises(InputError, match=r"--night bed: .*another recording"):
            play(other, night="bed", alarm="04:00")
        after = requests.get(f"http://{address}/nights/bed").json()
        assert after | {"connected": False} == before | {"connected": False}
        assert before["checksum"] == zlib.crc32(beginning.signal.astype("<f4").tobytes())
        assert play(ours, night="bed").equals(play(ours, night="new"))


def test_epochs_without_signal_are_counted_where_they_are_left_out():
    signal = NIGHT.signal[:8].copy()
    signal[2:4] = np.nan
    with running(spectral()) as address:
        for _ in range(2):
            played = benchmark.replay(
                replace(part(8), signal=signal), url=address, speed=np.inf, night="holed"
            )
    summary = live_cost(played)
    assert (summary["live"]["epochs"], summary["unpredicted"]) == (6, 2)


@pytest.mark.slow
def test_a_replayed_night_fills_the_page_and_changes_the_feedback():
    with (
        open_tab(390, 844) as tab,
        running(spectral(causal=True), token="secret") as address,
        ThreadPoolExecutor(1) as device,
    ):
        page = tab.page

        def play(epochs):
            options = {"token": "secret", "night": "bed", "alarm": "23:59", "speed": 3000}
            played = device.submit(benchmark.replay, part(epochs), url=address, **options)
            page.wait_for_selector(f"#status:has-text('· {epochs} epochs')")
            drawn = page.get_attribute("#hypnogram", "d")
            assert len(re.findall("[ML]", drawn)) == 2 * epochs
            assert page.inner_text("#stage") == played.result().live.iloc[-1]
            return page.inner_text("#white_noise"), page.inner_text("#wake_light")

        page.goto(f"http://{address}/?token=secret")
        page.wait_for_selector("#status:has-text('Waiting for a device')")
        assert play(4) == ("on", "off")
        assert play(56) == ("off", "off")
        assert play(120) == ("off", "on")

        assert page.get_attribute("#trace", "d").count("L") == 999
        shares = page.eval_on_selector_all("progress", "bars => bars.map(bar => bar.value)")
        assert sum(shares) == pytest.approx(1)
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        with page.expect_download() as download:
            page.click("#live")
        assert len(pd.read_csv(download.value.path())) == 120
        assert not tab.errors
        assert all(url.startswith(f"http://{address}/") for url in tab.requests)
