import pytest

from sdrht.tabular.reader import read_table


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(
            path, **(options if "features" in options else {"label": "class"} | options)
        )

    return read
