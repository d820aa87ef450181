import json

import pytest

from sdrht.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, brief_worst_case):
    monkeypatch.chdir(tmp_path)

    def call(*words, code=0):
        found = main(list(map(str, words)))
        out, err = capsys.readouterr()
        assert found == code, err
        return json.loads(out) if "--json" in words else out, err

    return call
