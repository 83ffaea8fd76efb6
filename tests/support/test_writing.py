import pytest

from thrustarc.support.writing import replacing, staging_folder


def test_a_staging_folder_has_the_permissions_of_any_new_folder(tmp_path):
    """On Windows, files inherit these and keep them when they are moved."""
    (plain := tmp_path / "plain").mkdir()
    with staging_folder(tmp_path) as staging:
        assert staging.stat().st_mode == plain.stat().st_mode
    assert list(tmp_path.iterdir()) == [plain]


def test_a_write_that_fails_leaves_the_earlier_file_and_nothing_else(tmp_path):
    (file := tmp_path / "table.csv").write_text("earlier")

    def write_half():
        with replacing(file) as temporary:
            temporary.write_text("half")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        write_half()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {file.name: "earlier"}
