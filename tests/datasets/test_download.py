import hashlib
import io
import json
import shutil
import zipfile
from dataclasses import replace
from itertools import repeat
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

from hypnobench.datasets import load
from hypnobench.datasets.catalogue import DATASETS, corpus_named
from hypnobench.datasets.common.registry import Entry
from hypnobench.datasets.downloads import downloading, fetching
from hypnobench.datasets.loading.mirrors import Download

from support.layouts import write_corpus
from support.mirror import mirror

SIGNAL, STAGES = "sleep-cassette/SC4001E0-PSG.edf", "sleep-cassette/SC4001EC-Hypnogram.edf"
OTHERS = ["sleep-cassette/SC4201E0-PSG.edf", "sleep-telemetry/ST7011J0-PSG.edf", "RECORDS"]
FILES = {
    name: np.random.default_rng(seed).bytes(40_000)
    for seed, name in enumerate([SIGNAL, STAGES, *OTHERS])
}
LIST = "".join(f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in FILES.items())
FILES["SHA256SUMS.txt"] = LIST.encode()


def vouch(monkeypatch, name, source):
    """Let a corpus expect the made-up files."""
    corpus = replace(corpus_named(name), source=source)
    monkeypatch.setitem(DATASETS.entries, name, Entry("test", lambda: corpus))


@pytest.fixture
def server(monkeypatch, tmp_path):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("PHYSIONET_SLEEP_PATH", str(tmp_path / "mne"))
    monkeypatch.setattr(fetching, "STALL_SECONDS", 0.5)
    monkeypatch.setattr(fetching, "PAUSE_SECONDS", 0)
    with mirror(dict(FILES)) as server:
        pinned = hashlib.sha256(LIST.encode()).hexdigest()
        vouch(monkeypatch, "sleep-edf-13", Download(mirrors=(server.url,), list_checksum=pinned))
        yield server


@pytest.fixture
def download(bench, server, tmp_path):
    return lambda *more: bench(
        "download", "sleep-edf-13", "--data", tmp_path / "data", "--mirror", server.url, *more
    )


def kept(tmp_path):
    """Each file that is kept as good, and whether it is."""
    files = (tmp_path / "data").rglob("*.edf")
    return {f.name: f.read_bytes() == FILES[f"sleep-cassette/{f.name}"] for f in files}


BOTH = {"SC4001E0-PSG.edf": True, "SC4001EC-Hypnogram.edf": True}


def test_only_the_files_of_the_set_are_fetched_and_only_once(download, server, tmp_path):
    assert download().code == download().code == 0
    assert sorted(name for name, _ in server.requests) == ["SHA256SUMS.txt", SIGNAL, STAGES]
    assert kept(tmp_path) == BOTH


@pytest.mark.parametrize(
    ("faults", "offsets"),
    [
        (["redirect"], [0, 0]),
        ([503], [0, 0]),
        (["cut"], [0, 20_000]),
        (["stall"], [0, 20_000]),
        (["cut"] * 4, [0, 20_000, 30_000, 35_000, 37_500]),
        (["cut", "no ranges"], [0, 20_000]),
        (["cut", "wrong bytes"], [0, 20_000, 0]),
    ],
)
def test_a_passing_fault_is_overcome(download, server, tmp_path, faults, offsets):
    server.faults[SIGNAL] = iter(faults)
    assert download().code == 0
    assert kept(tmp_path) == BOTH
    assert [first for name, first in server.requests if name == SIGNAL] == offsets


@pytest.mark.parametrize(
    ("fault", "cause"),
    [(404, "404"), (503, "503"), ("page", "web page"), ("wrong bytes", "checksum"),
     ("redirect", "redirects")],
)  # fmt: skip
def test_a_lasting_fault_keeps_no_bad_file_and_a_second_mirror_cures_it(
    download, server, tmp_path, fault, cause
):
    server.faults[SIGNAL] = repeat(fault)
    code, _, err = download()
    assert code == 1 and cause in err and SIGNAL in err
    assert kept(tmp_path) == {"SC4001EC-Hypnogram.edf": True}
    with mirror(FILES) as second:
        assert download("--mirror", second.url).code == 0
        assert second.requests == [(SIGNAL, 0)]
    assert kept(tmp_path) == BOTH


@pytest.mark.parametrize("fault", ["silence", "stall"])
def test_a_stalled_mirror_is_left_once_for_all_files(download, server, tmp_path, fault):
    server.faults = {name: repeat(fault) for name in FILES}
    with mirror(FILES) as second:
        assert download("--mirror", second.url).code == 0
    assert server.requests == [("SHA256SUMS.txt", 0)]
    assert kept(tmp_path) == BOTH


def test_the_only_mirror_gets_its_attempts_once_for_all_files(download, server, monkeypatch):
    monkeypatch.setattr(downloading, "CONNECTIONS", 1)
    server.faults = {name: repeat("silence") for name in (SIGNAL, STAGES)}
    code, _, err = download()
    assert code == 1 and "2 of 2 files" in err and "no answer" in err
    assert [name for name, _ in server.requests[1:]] == [SIGNAL] * fetching.ATTEMPTS


def test_a_later_command_resumes(download, server, tmp_path):
    server.faults[SIGNAL] = iter(["cut", 404])
    assert download().code == 1
    assert download().code == 0
    assert server.requests[-1] == (SIGNAL, 20_000)
    assert kept(tmp_path) == BOTH


def test_a_mirror_that_never_stops_cutting_off_is_given_up(download, server):
    server.faults[SIGNAL] = repeat("cut")
    assert download().code == 1


def test_a_mirror_cannot_bring_its_own_checksums(download, server, tmp_path):
    server.files["SHA256SUMS.txt"] = LIST.replace("a", "b", 1).encode()
    code, _, err = download()
    assert code == 1 and "checksum" in err
    assert kept(tmp_path) == {}


def test_a_damaged_file_is_replaced_where_it_lies(download, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/SC4001E0-PSG.edf").write_bytes(b"half")
    assert download().code == 0
    assert (tmp_path / "data/SC4001E0-PSG.edf").read_bytes() == FILES[SIGNAL]


def test_good_files_in_the_folder_of_mne_are_reused(download, server, tmp_path):
    folder = tmp_path / "mne/physionet-sleep-data"
    folder.mkdir(parents=True)
    (folder / "SC4001E0-PSG.edf").write_bytes(FILES[SIGNAL])
    (folder / "SC4001EC-Hypnogram.edf").write_bytes(b"damaged")
    assert download().code == 0
    assert [name for name, _ in server.requests] == ["SHA256SUMS.txt", STAGES]
    assert kept(tmp_path) == BOTH


def test_two_downloads_do_not_share_a_folder(download, tmp_path):
    with FileLock(tmp_path / "data/.download.lock"):
        assert "Another download" in download().err


@pytest.mark.parametrize(
    ("name", "place", "files"),
    [
        ("sleep-edf-13", "sleep-edf/SHA256SUMS.txt", 2 * 39),
        ("sleep-edf-18", "sleep-edf/SHA256SUMS.txt", 2 * 153),
        ("sleep-edf-st", "sleep-edf/SHA256SUMS.txt", 2 * 44),
        ("ucd", "corpora/ucd/SHA256SUMS.txt", 2 * 25),
        ("physionet-2018", "corpora/physionet2018/SHA256SUMS-training.txt", 3 * 994),
    ],
)
def test_a_real_list_is_accepted_and_names_every_night(real_data, tmp_path, name, place, files):
    shutil.copyfile(real_data / place, tmp_path / "SHA256SUMS.txt")
    corpus = corpus_named(name)
    assert len(downloading._checksums(corpus, corpus.source, tmp_path, [])) == files


def test_the_real_label_files_of_boas_match_our_checksums(real_data):
    boas = corpus_named("boas")
    checksums = downloading._checksums(boas, boas.source, None, [])
    labels = [name for name in checksums if name.endswith(".tsv")]
    assert (len(checksums), len(labels)) == (257, 129)
    for name in labels:
        assert fetching.is_intact(real_data / "corpora/boas" / name, checksums[name])


def served(folder):
    """A folder's files as a mirror holds them, and the list of their checksums."""
    paths = sorted(filter(Path.is_file, folder.rglob("*")))
    files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
    sums = {name: hashlib.sha256(body).hexdigest() for name, body in files.items()}
    return files | {"SHA256SUMS.txt": "".join(f"{s} {n}\n" for n, s in sums.items()).encode()}, sums


@pytest.mark.parametrize(
    ("name", "files"),
    [("sleep-edf-st", 2), ("hmc", 2), ("ucd", 2), ("physionet-2018", 3), ("cap", 2)],
)
def test_what_is_downloaded_is_found_and_nothing_more_is_fetched(
    bench, server, tmp_path, monkeypatch, name, files
):
    monkeypatch.setenv("HYPNOBENCH_DATA", str(tmp_path / "home"))
    write_corpus(name, tmp_path / "site", nights=2, epochs=5)
    server.files, _ = served(tmp_path / "site")
    if corpus_named(name).source.list_checksum:
        pinned = hashlib.sha256(server.files["SHA256SUMS.txt"]).hexdigest()
        vouch(monkeypatch, name, Download(mirrors=(), list_checksum=pinned))
    assert bench("download", name, "--mirror", server.url).code == 0
    assert len(server.requests) == 1 + 2 * files
    assert load(name).fingerprint == load(name, data=tmp_path / "site").fingerprint
    here = {row["name"]: row["nights_here"] for row in json.loads(bench("datasets", "--json").out)}
    built_in = {"simulated": 24, "simulated-wide": 30}
    assert {each: nights for each, nights in here.items() if nights} == built_in | {name: 2}


def test_boas_is_held_to_our_own_checksums(bench, server, tmp_path, monkeypatch):
    write_corpus("boas", tmp_path / "site", nights=2, epochs=5)
    server.files, sums = served(tmp_path / "site")
    (table := tmp_path / "sums.csv").write_text(
        "path,sha256\n" + "".join(f"{n},{s}\n" for n, s in sums.items() if "headband" not in n)
    )
    vouch(monkeypatch, "boas", Download(mirrors=(server.url,), checksums=table))
    server.faults["participants.tsv"] = iter(["wrong bytes"])
    assert "checksum is wrong" in bench("download", "boas", "--data", tmp_path / "data").err
    assert bench("download", "boas", "--data", tmp_path / "data").code == 0
    assert len(load("boas", data=tmp_path / "data").nights) == 2


def test_a_list_that_is_not_pinned_cannot_lead_out_of_the_folder(bench, server, tmp_path):
    names = ["../SN001.edf", f"{tmp_path}/SN002.edf", "a/../../SN003.edf", "recordings/SN004.edf"]
    checksum = hashlib.sha256(b"signal").hexdigest()
    server.files = dict.fromkeys([*names, "SN001.edf", "SN003.edf"], b"signal")
    server.files["SHA256SUMS.txt"] = "".join(f"{checksum} {name}\n" for name in names).encode()
    assert bench("download", "hmc", "--data", tmp_path / "data", "--mirror", server.url).code == 0
    assert list(tmp_path.rglob("*.edf")) == [tmp_path / "data/recordings/SN004.edf"]


def test_an_archive_is_resumed_checked_unpacked_and_then_verified_without_it(
    bench, server, tmp_path
):
    write_corpus("dod-h", tmp_path / "site", nights=2, epochs=5)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for file in (tmp_path / "site").rglob("*.h5"):
            archive.write(file, f"../dodh/{file.name}")
            archive.writestr(f"__MACOSX/dodh/._{file.name}", b"junk")
    whole, data = packed.getvalue(), tmp_path / "data"
    command = ("download", "dod-h", "--data", data, "--mirror", server.url)
    server.files = {"dodh.zip": whole[:5000] + bytes([whole[5000] ^ 1]) + whole[5001:]}
    assert "checksum is wrong" in bench(*command).err and not list(data.rglob("*.h5"))

    server.files, server.faults, server.requests = (
        {"dodh.zip": whole},
        {"dodh.zip": iter(["cut"])},
        [],
    )
    assert bench(*command).code == bench(*command).code == 0
    assert server.requests == [("dodh.zip", 0), ("dodh.zip", len(whole) // 2)]
    nights = sorted(data.rglob("*.h5"))
    assert [file.parent for file in nights] == [data / "dodh"] * 2
    assert not (data / "dodh.zip").exists()
    nights[0].write_bytes(b"damaged")
    assert bench(*command).code == 0
    assert load("dod-h", data=data).fingerprint == load("dod-h", data=tmp_path / "site").fingerprint


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("shhs-1", "apply for it at https://sleepdata.org/datasets/shhs"),
        ("mass-ss3", "apply for it at http://ceams-carsm.ca/mass"),
        ("isruc-3", "unpack it from http://dataset.isr.uc.pt"),
        ("simulated", "bench datasets"),
        ("hcm", "Did you mean 'hmc'"),
    ],
)
def test_for_any_other_corpus_it_says_where_to_go(bench, name, advice):
    code, _, err = bench("download", name)
    assert code == 1 and advice in err
