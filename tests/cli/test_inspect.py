import io
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

from tsplatform.cli.output import emit

COMMAND = [str(Path(sys.executable).with_name("tsplatform")), "inspect"]
MESSY = "Report\nDatum;Umsatz\n30.01.2024;1.234,5\n31.01.2024;-200\n01.02.2024;7\n"


def test_inspect_shows_the_reading_and_writes_the_tidy_table(tmp_path):
    arguments = ["-", "--missing", "-200", "-o", str(tmp_path / "clean.csv")]
    done = subprocess.run([*COMMAND, *arguments], input=MESSY, capture_output=True, text=True)
    assert done.returncode == 0
    assert "'Datum', from 2024-01-30 to 2024-02-01" in done.stdout
    assert "day first" in done.stdout
    assert (tmp_path / "clean.csv").read_text().splitlines() == [
        "unique_id,ds,y",
        "Umsatz,2024-01-30,1234.5",
        "Umsatz,2024-01-31,",
        "Umsatz,2024-02-01,7.0",
    ]


def test_bad_input_gives_one_message_and_status_2():
    done = subprocess.run([*COMMAND, "-"], input="a,b\nx,1\n", capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("Error: The table has no time column")
    assert done.stderr.count("\n") == 1


def test_no_encoding_of_the_terminal_stops_the_output(tmp_path):
    table = "日付,売上\n2024年5月1日,101\n2024年5月2日,102\n".encode()
    arguments = [*COMMAND, "-", "-o", str(tmp_path / "clean.csv")]
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = subprocess.run(arguments, input=table, capture_output=True, env=environment)
    assert (done.returncode, rb"\u58f2\u4e0a" in done.stdout) == (0, True)
    assert "売上,2024-05-01,101" in (tmp_path / "clean.csv").read_text(encoding="utf-8")


def test_a_pipe_gets_utf8(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    emit(pd.DataFrame({"unique_id": ["売上"]}), None)
    assert sys.stdout.buffer.getvalue().decode() == "unique_id\n売上\n"
