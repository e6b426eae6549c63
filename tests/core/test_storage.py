import pytest

from tsplatform import InputError
from tsplatform.core.storage import read_manifest, replacing_folder, write_manifest


def test_a_failed_write_keeps_the_old_folder(tmp_path):
    write_manifest(tmp_path / "model", "thing", 1, {"value": "old"})

    def fail():
        with replacing_folder(tmp_path / "model") as scratch:
            write_manifest(scratch, "thing", 1, {"value": "new"})
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        fail()
    assert read_manifest(tmp_path / "model", "thing", 1)["value"] == "old"
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def test_a_folder_of_other_files_is_never_replaced(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(InputError, match="other files"), replacing_folder(tmp_path):
        pass
    assert (tmp_path / "thesis.txt").read_text() == "mine"


def test_saving_again_keeps_what_the_user_added_and_no_old_part(tmp_path):
    folder = tmp_path / "model"
    for part in (folder, folder / "old_part"):
        write_manifest(part, "thing", 1, {})
    (folder / "notes.txt").write_text("mine")
    with replacing_folder(folder, keep_extras=True) as scratch:
        write_manifest(scratch, "thing", 1, {})
    assert sorted(path.name for path in folder.iterdir()) == ["manifest.json", "notes.txt"]


def test_a_newer_format_is_refused(tmp_path):
    write_manifest(tmp_path, "thing", 2, {})
    with pytest.raises(InputError, match="Upgrade tsplatform"):
        read_manifest(tmp_path, "thing", 1)
