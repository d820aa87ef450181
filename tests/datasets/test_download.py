import hashlib
from functools import partial
from pathlib import Path

import pytest
from loopback import loopback_server  # noqa: F401

from sdrht.datasets.download import Cache, download, from_mirrors, streamed
from sdrht.errors import InputError

DATA = b"1,2,3\n" * 50_000
FAULTS = {"403": "HTTP 403", "cut": "cut off", "chunked-cut": "cut off", "html": "web page"}


@pytest.fixture
def url(server):
    server.files["rows"] = DATA
    return lambda behaviour: f"{server.url}/{behaviour}/rows"


def save(urls, path, md5=None):
    from_mirrors(urls, partial(download, path=path, md5=md5), "rows")


def read(source):
    with streamed(source) as body:
        return body.read()


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_mirror_gives_way_to_the_next(url, tmp_path, capsys, fault):
    save([url(fault), url("moved")], tmp_path / "a", hashlib.md5(DATA).hexdigest())
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [DATA]
    assert from_mirrors([url(fault), url("moved")], read, "rows") == DATA
    assert capsys.readouterr() == ("", "")


def test_one_error_lists_every_mirror_and_the_old_file_stays(url, tmp_path):
    (tmp_path / "a").write_bytes(b"old")
    with pytest.raises(InputError) as caught:
        save([url(fault) for fault in FAULTS], tmp_path / "a")
    lines = str(caught.value).splitlines()[1:-1]
    for line, (fault, reason) in zip(lines, FAULTS.items(), strict=True):
        assert url(fault) in line and reason in line
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_only_passing_faults_are_retried(server, url, tmp_path, monkeypatch):
    monkeypatch.setattr("sdrht.datasets.download.RETRIES", 1)
    monkeypatch.setattr("time.sleep", lambda _: None)
    save([url("403"), url("cut"), url("ok")], tmp_path / "a")
    assert server.requests == ["403", "cut", "cut", "ok"]


def test_a_silent_mirror_times_out(url, tmp_path, monkeypatch):
    monkeypatch.setattr("sdrht.datasets.download.TIMEOUT_SECONDS", 0.05)
    for get in (read, partial(download, path=tmp_path / "a")):
        with pytest.raises(InputError, match="timed out"):
            from_mirrors(url("stall"), get, "rows")


def test_a_wrong_checksum_leaves_no_file(url, tmp_path):
    with pytest.raises(InputError, match="checksum"):
        save(url("ok"), tmp_path / "a", "0" * 32)
    assert not list(tmp_path.iterdir())


def test_credentials_are_sent_but_never_shown(server, url, tmp_path):
    def private(behaviour):
        return url(behaviour).replace("//", "//me:secret@") + "?token=secret"

    for get in (read, partial(download, path=tmp_path / "a")):
        from_mirrors(private("ok"), get, "rows")
        assert server.authorization == "Basic bWU6c2VjcmV0"
        with pytest.raises(InputError) as caught:
            from_mirrors(list(map(private, FAULTS)), get, "rows")
        assert "secret" not in str(caught.value)


def test_local_paths_are_read_and_other_schemes_are_not(tmp_path):
    (tmp_path / "rows").write_bytes(DATA)
    assert from_mirrors([str(tmp_path / "absent"), str(tmp_path / "rows")], read, "rows") == DATA
    with pytest.raises(InputError, match="only http"):
        from_mirrors((tmp_path / "rows").as_uri(), read, "rows")


def test_a_drive_link_goes_to_gdown(monkeypatch):
    monkeypatch.setattr("gdown.download", lambda url, to, **_: Path(to).write_text(url))
    link = "https://drive.google.com/file/d/a-1/view"
    assert read(link) == link.encode()


def test_a_sound_copy_is_not_asked_for_again(server, url, tmp_path):
    cache = Cache(tmp_path)

    def requests():
        server.requests.clear()
        sources = cache.ordered([url("403"), url("ok")])
        path = from_mirrors(sources, lambda own: cache.get(own, partial(download, own)), "rows")
        assert path.read_bytes() == DATA
        return len(server.requests)

    assert [requests(), requests()] == [2, 0]
    (copy,) = (path for path in tmp_path.iterdir() if not path.suffix)
    copy.write_bytes(DATA.replace(b"1", b"7"))
    assert [requests(), requests()] == [1, 0]
