import asyncio
import json
import socket
import tracemalloc
from io import StringIO

import httpx
import numpy as np
import pandas as pd
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from hypnobench.benchmark.deploy.epochs import prepare_night
from hypnobench.benchmark.deploy.live import connections
from hypnobench.benchmark.deploy.live.batching import Batcher
from hypnobench.benchmark.deploy.live.feedback import Rule
from hypnobench.benchmark.deploy.live.night import LiveNight
from hypnobench.benchmark.deploy.live.protocol import Hello, RefusalError
from hypnobench.datasets import STAGES
from hypnobench.models import Model, Stager, available
from hypnobench.models.registry.setups import Setup

from support.serving import linked, night_of, running, spectral

SIGNAL = night_of(epochs=40).signal


@pytest.fixture(scope="module")
def address():
    with running(spectral(causal=True)) as address:
        yield address


def get(address, path, **options):
    return httpx.get(f"http://{address}{path}", trust_env=False, timeout=20, **options)


def download(address, night, query=""):
    return pd.read_csv(StringIO(get(address, f"/nights/{night}/stages.csv{query}").text))


def play(address, night, signal, sizes, **hello):
    """The probabilities given live, for chunks of `sizes` in turn."""
    cuts = np.cumsum(np.resize(sizes, signal.size))
    with linked(address, night, **hello) as link:
        for chunk in np.split(signal.ravel(), cuts[cuts < signal.size]):
            link.send(chunk)
        answers = [link.hear() for _ in signal]
    assert [answer["epoch"] for answer in answers] == list(range(len(signal)))
    return np.array([[answer["probabilities"][stage] for stage in STAGES] for answer in answers])


@pytest.mark.parametrize("rate", [100, 256])
@pytest.mark.parametrize("sizes", [[3000], [1, 0, 2999, 7, 811], [10**5]])
def test_a_causal_model_gives_its_offline_stages_however_chunked(address, rate, sizes):
    signal = night_of(epochs=40, rate=rate).signal
    offline = spectral(causal=True).predict(prepare_night(signal, spectral(causal=True)))
    live = play(address, f"chunks-{rate}-{sizes[0]}", signal, sizes, rate=rate)
    np.testing.assert_allclose(live, offline, atol=1e-5)
    assert len(set(live.argmax(axis=1))) > 1


def test_a_causal_network_gives_its_offline_probabilities():
    stager = Stager.untrained(Setup.of("tinysleepnet", "quick", {"denoise": True}), 100)
    with running(stager) as address:
        live = play(address, "network", SIGNAL[:25], [1234])
    np.testing.assert_allclose(live, stager.predict(SIGNAL[:25]), atol=1e-5)


@pytest.mark.parametrize("model", available().name)
def test_every_model_stages_live_and_a_causal_one_as_it_does_offline(model):
    stager = Stager.untrained(Setup.of(model), 100)
    night = LiveNight(stager, Hello(night="n", rate=256), Rule())
    for epoch in night.cut(night_of(epochs=40, rate=256).signal[:3].ravel()):
        assert asyncio.run(Batcher(stager).stage(night, epoch))["stage"] in STAGES
    if stager.model.lookahead == 0:
        np.testing.assert_allclose(night.live(), night.offline(), atol=1e-5)
    night.close()


def test_a_fractional_rate_does_not_drift():
    rate = 100.01  # 3000.3 samples an epoch
    night = LiveNight(spectral(), Hello(night="n", rate=rate), Rule())
    onsets = []
    for epoch in night.cut(np.arange(60_006, dtype=np.float32)):
        onsets.append(epoch[0] / rate)
        asyncio.run(Batcher(night.stager).stage(night, epoch))
    night.close()
    np.testing.assert_allclose(onsets, np.arange(20) * 30, atol=0.5 / rate + 1e-4)


def test_json_in_millivolts_with_a_missing_sample(address):
    with linked(address, "json", unit="mV") as link:
        link.socket.send(json.dumps((SIGNAL[0] / 1000).tolist()))
        link.socket.send(json.dumps([None, 1, *SIGNAL[1, 2:].tolist()]))
        first, second = link.hear(), link.hear()
    expected = spectral(causal=True).predict(SIGNAL[:1])[0]
    np.testing.assert_allclose(list(first["probabilities"].values()), expected, atol=1e-4)
    assert (second["stage"], second["probabilities"]) == ("?", None)


def test_a_device_that_reconnects_carries_on_its_night(address):
    samples = SIGNAL.ravel()
    with linked(address, "again") as link:
        link.stage(samples[:4000])
    with linked(address, "again") as link:
        assert (link.greeting["received"], link.greeting["epochs"]) == (4000, 1)
        link.send(samples[4000:])
        assert [link.hear()["epoch"] for _ in range(39)] == list(range(1, 40))
    table = download(address, "again")
    assert list(table) == ["onset", "duration", "stage", *STAGES]
    assert list(table.onset) == list(range(0, 1200, 30))
    expected = spectral(causal=True).predict(SIGNAL)
    np.testing.assert_allclose(table[list(STAGES)], expected, atol=1e-5)
    assert download(address, "again", "?offline=true").stage.equals(table.stage)


def test_an_offset_takes_over_skips_repeats_and_leaves_gaps_unscored(address):
    with linked(address, "offset") as stale:
        stale.stage(SIGNAL[0])
        stale.stage(SIGNAL[1])
        with linked(address, "offset", offset=3000) as link:
            assert link.stage(SIGNAL[1:3])["epoch"] == 2
            assert "Another connection" in stale.stage(SIGNAL[2])["message"]
    with linked(address, "offset", offset=5 * 3000) as link:
        link.send(SIGNAL[5])
        assert [link.hear()["stage"] == "?" for _ in range(3)] == [True, True, False]
    heard = SIGNAL[:6] * np.array([1, 1, 1, 0, 0, 1])[:, None]
    expected = spectral(causal=True).predict(heard)[5]
    np.testing.assert_allclose(
        download(address, "offset")[list(STAGES)].iloc[5], expected, atol=1e-5
    )


HELLO = '{"night": "bad", "rate": 100}'


@pytest.mark.parametrize(
    ("messages", "cause"),
    [
        ([b"\0\0\0\0"], "Begin with a text message"),
        (["[" * 5000], "Begin with a text message"),
        (['{"night": "bad"}'], "rate: Field required"),
        (['{"night": "bad", "rate": NaN}'], "rate"),
        (['{"night": "bad", "rate": 1e9}'], "rate"),
        (['{"night": "<b>/x", "rate": 100}'], "night"),
        (['{"night": "bad", "rate": 100, "units": "V"}'], "units"),
        (['{"night": "bad", "rate": 100, "alarm": 7}'], "time of day"),
        (['{"night": "bad", "rate": 100, "start": "9999-12-31T23:00"}'], "start"),
        (['{"night": "bad", "rate": 100, "offset": 99999999999}'], "24 hours"),
        ([HELLO, b"abc"], "4 bytes each"),
        ([HELLO, '["1", true]'], "list of numbers"),
        ([HELLO, "[[1, 2]]"], "list of numbers"),
    ],
)
def test_bad_input_is_refused_and_disturbs_no_other_stream(address, messages, cause):
    with linked(address, "good") as good, linked(address) as bad:
        good.send(SIGNAL[0, :10])
        for message in messages:
            bad.socket.send(message)
        assert cause in [bad.hear() for _ in messages][-1]["message"]
        with pytest.raises(ConnectionClosed):
            bad.hear()
        assert good.stage(SIGNAL[0, 10:])["stage"] in STAGES


def test_an_oversized_message_is_refused(address):
    with linked(address, "calm") as calm, linked(address, "big") as big:
        with pytest.raises(ConnectionClosed, match="1009|no close frame"):  # noqa: RUF043
            big.stage(np.zeros(2**18 + 1))
        assert calm.stage(SIGNAL[0])["epoch"] == 0
    assert get(address, "/nights/big").json()["received"] == 0


def test_a_night_keeps_its_device_its_rate_and_its_start(address):
    with linked(address, "mine") as first:
        with linked(address, "mine") as second:
            assert "has a device" in second.greeting["message"]
        assert first.stage(SIGNAL[0])["epoch"] == 0
    for change in ({"rate": 128}, {"start": "2020-01-01T22:00"}):
        with linked(address, "mine", **change) as link:
            assert "began at 100 Hz" in link.greeting["message"]


def test_too_fast_and_too_many_are_refused():
    with running(spectral(), max_streams=2, max_speed=1) as address:
        with linked(address, "calm") as calm, linked(address, "hasty") as hasty:
            with linked(address, "third") as third:
                assert "Too many streams" in third.greeting["message"]
            for _ in range(4):
                hasty.send(SIGNAL)  # 20 minutes
            assert "Too fast" in [hasty.hear() for _ in range(121)][-1]["message"]
            assert calm.stage(SIGNAL[0])["epoch"] == 0
        with linked(address, "hasty") as hasty:
            assert "Too fast" in hasty.stage(SIGNAL)["message"]


def test_the_nights_that_are_kept_are_limited_and_recent_ones_are_safe(monkeypatch):
    monkeypatch.setattr(connections, "SPARE_NIGHTS", 0)
    with running(spectral(), max_streams=2) as address:
        for name in ("first", "empty", "second"):
            with linked(address, name) as link:
                if name != "empty":
                    link.stage(SIGNAL[0])
        with linked(address, "third") as link:
            assert "Too many nights" in link.greeting["message"]
        monkeypatch.setattr(connections, "KEPT_SECONDS", 0)
        with linked(address, "third"):
            assert get(address, "/nights").json()["nights"] == ["second", "third"]


class Brief(Model):
    """Fails on a loud epoch."""

    lookback = 0

    def predict(self, signal):
        return np.full((len(signal), 5), np.nan if signal.max() > 1e5 else 0.2)


def test_a_failing_model_ends_only_that_stream():
    with (
        running(Stager.untrained(Setup.of(Brief), 100)) as address,
        linked(address, "quiet") as quiet,
        linked(address, "loud") as loud,
    ):
        assert "Staging failed" in loud.stage(SIGNAL[0] * 1e5)["message"]
        assert quiet.stage(SIGNAL[0])["epoch"] == 0


@pytest.mark.slow
def test_a_night_ends_after_a_day_and_its_signal_is_not_kept_in_memory():
    night = LiveNight(Stager.untrained(Setup.of(Brief), 100), Hello(night="n", rate=100), Rule())
    tracemalloc.start()
    for _ in range(2880 // len(SIGNAL)):
        for epoch in night.cut(SIGNAL.ravel()):
            asyncio.run(Batcher(night.stager).stage(night, epoch))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 2e6  # the signal is 35 MB
    with pytest.raises(RefusalError, match="24 hours"):
        next(night.cut(SIGNAL[0, :1]))
    night.close()


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://site.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "site.example", "Origin": "http://site.example"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"},
    ],
)
def test_other_sites_are_refused(address, headers):
    assert get(address, "/nights", headers=headers).status_code == 403
    if "Host" not in headers:
        with pytest.raises(InvalidStatus, match="403"):
            connect(f"ws://{address}/stream", additional_headers=headers, proxy=None)


def test_a_token_guards_every_route():
    with running(spectral(), token="sésame") as address:
        for path in ("/", "/nights", "/nights/a", "/nights/a/stages.csv"):
            assert get(address, path).status_code == 401
            assert get(address, path, params={"token": "wrong"}).status_code == 401
        assert get(address, "/", params={"token": "sésame"}).status_code == 200
        with pytest.raises(InvalidStatus, match="401"):
            connect(f"ws://{address}/stream", proxy=None)
    with running(spectral(), token="open") as address:
        headers = {"Authorization": "Bearer open"}
        with connect(f"ws://{address}/stream", additional_headers=headers, proxy=None) as device:
            device.send(HELLO)
            assert json.loads(device.recv(20))["type"] == "ready"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--host", "0.0.0.0"], "needs a token"),
        (["--host", ""], "needs a token"),
        (["--alarm", "25:00"], "like 06:30"),
        (["--max-streams", "0"], "--max-streams 0"),
        (["--alarm-window", "nan"], "--alarm-window nan"),
    ],
)
def test_bad_options_are_refused_before_anything_starts(bench, monkeypatch, options, cause):
    monkeypatch.delenv("HYPNOBENCH_TOKEN", raising=False)
    outcome = bench("serve", "--weights", "absent.safetensors", *options)
    assert outcome.code == 1
    assert cause in outcome.err


def test_a_port_in_use_is_a_clear_error(bench, tmp_path):
    spectral().save(tmp_path / "w")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = bench("serve", "--weights", tmp_path / "w", "--port", taken.getsockname()[1])
    assert outcome.code == 1
    assert "--host 127.0.0.1" in outcome.err
    assert "in use" in outcome.err
