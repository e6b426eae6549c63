import os
import subprocess
import sys

KERNEL = "from tsplatform.core.kernel import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"


def test_a_cached_kernel_follows_a_change_in_one_that_it_imports(tmp_path):
    (tmp_path / "outer.py").write_text(KERNEL.format("from inner import inner", "outer", "inner()"))
    script = "from outer import outer; print(outer(), len(outer.stats.cache_hits))"

    def run(value):
        (tmp_path / "inner.py").write_text(KERNEL.format("", "inner", value))
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [run(1), run(1), run(22)] == [["1", "0"], ["1", "1"], ["22", "0"]]


def test_a_read_only_install_with_no_home_caches_in_a_private_folder_or_not_at_all(tmp_path):
    (tmp_path / "one.py").write_text(KERNEL.format("", "one", 1))
    # Not even root can make a folder where a file is.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    variables = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    settings = {"cwd": tmp_path, "env": os.environ | variables | {"TMPDIR": str(tmp_path)}}
    command = [sys.executable, "-c", "from one import one; print(one(), len(one.stats.cache_hits))"]

    def run():
        return subprocess.check_output(command, text=True, **settings).split()

    assert [run(), run()] == [["1", "0"], ["1", "1"]]
    (folder,) = tmp_path.glob("tsplatform-kernels-*")
    folder.chmod(0o777)
    assert run() == ["1", "0"]
