import pytest

from sdrht.support.files import write_text


@pytest.mark.parametrize(
    ("name", "mode", "is_followed"),
    [("mine.txt", 0o644, True), ("mine.txt", 0o444, False), ("ab/" + "c" * 30, 0o644, False)],
)
def test_a_write_follows_a_link_unless_it_leads_into_a_cache(tmp_path, name, mode, is_followed):
    target, link = tmp_path / name, tmp_path / "link"
    write_text(target, "old")
    target.chmod(mode)
    link.symlink_to(target)
    write_text(link, "new")
    assert link.read_text() == "new" and link.stat().st_mode & 0o200
    assert (link.is_symlink(), target.read_text() == "new") == (is_followed, is_followed)
