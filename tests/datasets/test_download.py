import hashlib

import pytest
from loopback import loopback_server  # noqa: F401

from sdrht.datasets.download import download, stream
from sdrht.datasets.drive import confirmed_link
from sdrht.errors import InputError

DATA = b"1,2,3\n" * 50_000
FAULTS = {"403": "HTTP 403", "cut": "cut off", "chunked-cut": "cut off", "html": "web page"}


@pytest.fixture
def url(server):
    server.files["rows"] = DATA
    return lambda behaviour: f"{server.url}/{behaviour}/rows"


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_mirror_gives_way_to_the_next(url, tmp_path, capsys, fault):
    checksum = hashlib.sha256(DATA).hexdigest()
    assert download([url(fault), url("moved")], tmp_path / "a", checksum=checksum) == url("moved")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [DATA]
    assert capsys.readouterr() == ("", "")


def test_one_error_lists_every_mirror_and_the_old_file_stays(url, tmp_path):
    (tmp_path / "a").write_bytes(b"old")
    with pytest.raises(InputError) as caught:
        download([url(fault) for fault in FAULTS], tmp_path / "a")
    lines = str(caught.value).splitlines()[1:-1]
    for line, (fault, reason) in zip(lines, FAULTS.items(), strict=True):
        assert url(fault) in line and reason in line
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_only_passing_faults_are_retried(server, url, tmp_path):
    download([url("403"), url("cut"), url("flaky")], tmp_path / "a")
    assert server.requests == ["403", "cut", "cut", "cut", "flaky", "flaky"]


def test_a_silent_mirror_times_out(url, tmp_path, monkeypatch):
    monkeypatch.setattr("sdrht.datasets.download.TIMEOUT_SECONDS", 0.05)
    with pytest.raises(InputError, match="timed out"):
        download(url("stall"), tmp_path / "a")


def test_failed_checks_leave_no_file(url, tmp_path):
    def refuse(path):
        raise ValueError(f"{path.stat().st_size} bytes are too few")

    with pytest.raises(InputError, match="checksum"):
        download(url("ok"), tmp_path / "a", checksum="md5:" + "0" * 32)
    with pytest.raises(InputError, match="300000 bytes are too few"):
        download(url("ok"), tmp_path / "a", check=refuse)
    assert not list(tmp_path.iterdir())


def test_credentials_are_sent_but_never_shown(server, url, tmp_path):
    def private(behaviour):
        return url(behaviour).replace("//", "//me:secret@") + "?token=secret"

    assert download(private("ok"), tmp_path / "a") == url("ok")
    assert server.authorization == "Basic bWU6c2VjcmV0"
    with pytest.raises(InputError) as caught:
        download(private("403"), tmp_path / "a")
    assert "secret" not in str(caught.value)


def test_local_paths_are_read_and_other_schemes_are_not(tmp_path):
    (tmp_path / "rows").write_bytes(DATA)
    assert download([str(tmp_path / "absent"), str(tmp_path / "rows")], tmp_path / "a") == "rows"
    with pytest.raises(InputError, match="only http"):
        download((tmp_path / "rows").as_uri(), tmp_path / "b")


def test_a_confirmation_form_is_followed_but_not_to_a_stranger(url):
    assert stream(url("form"), lambda body, _: body.read(), what="rows") == DATA
    form, drive = b'<form id="download-form" action="%s">', "https://drive.google.com/uc"
    assert confirmed_link(form % b"https://drive.usercontent.google.com/download", drive)
    for action in (b"https://google.com.example.org/", b"file:///rows", b"http://a.google.com/"):
        assert confirmed_link(form % action, drive) is None


def test_what_was_read_once_is_not_asked_for_again(server, url, tmp_path):
    def read(size):
        server.requests.clear()
        sources = [url("403"), url("ok")]
        content = stream(sources, lambda body, _: body.read(size), what="rows", cache=tmp_path)
        assert content == (DATA if size < 0 else DATA[:size])
        return len(server.requests)

    assert [read(10), read(10), read(-1), read(-1), read(10)] == [2, 0, 2, 0, 0]
    (copy,) = (path for path in tmp_path.iterdir() if not path.suffix)
    copy.write_bytes(DATA.replace(b"1", b"7"))
    assert [read(-1), read(-1)] == [2, 0]
