"""Ctrl-C in a stage."""

import pytest

from stages import run


def test_it_ends_the_stage_with_one_line(capsys):
    def stage(*_):
        raise KeyboardInterrupt

    with pytest.raises(SystemExit) as ended:
        run(stage)
    assert ended.value.code == 130
    assert capsys.readouterr().err.splitlines() == [
        "Interrupted. Finished tasks are kept, so the next run resumes."
    ]
