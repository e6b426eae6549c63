"""Random panels in random dialects, and random damage to them."""

import csv
import gzip
import io
import random
from contextlib import suppress

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import tsplatform as tsp
from tests.io.formats.test_layout import LAYOUTS
from tests.io.formats.test_load import FILES
from tests.io.helpers import read_text, tidy
from tsplatform.io.table import read_table
from tsplatform.io.write import write_csv, write_table

KEYS = ["007", "7", "NA", "São Paulo", "a,b", "x;y", 'the "best"', "12", "Total", "#1", "1.5"]
STYLES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y"]


@settings(max_examples=120)
@given(
    keys=st.lists(st.sampled_from(KEYS), min_size=2, max_size=4, unique=True),
    freq=st.sampled_from(["h", "D", "B", "W-WED", "MS", "ME", "QS-NOV"]),
    style=st.sampled_from(STYLES),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([("", "."), (",", "."), (".", ","), ("", ","), (" ", ",")]),
    missing=st.sampled_from(["", "NA", ".", "-", "n/a"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    flags=st.sets(st.sampled_from(["title", "total", "shuffle", "gzip", "crlf", "quote", "wide"])),
    seed=st.integers(0, 999),
)
def test_a_random_panel_in_a_random_dialect_reads_back(
    keys, freq, style, delimiter, marks, missing, encoding, flags, seed
):
    rng = np.random.default_rng(seed)
    times = pd.date_range("2019-11-12 00:00", periods=60, freq=freq)
    values = np.round(rng.normal(size=(60, len(keys))) * 10.0 ** rng.integers(0, 7), 2)
    values[rng.random(values.shape) < 0.1] = np.nan
    table = str.maketrans({",": marks[0], ".": marks[1]})
    cells = [[missing if x != x else f"{x:,.2f}".translate(table) for x in row] for row in values]
    stamps = times.strftime(style + (" %H:%M" if freq == "h" else ""))
    if "wide" in flags:
        header, rows = ["Date", *keys], [[t, *row] for t, row in zip(stamps, cells, strict=True)]
    else:
        header = ["Date", "Store", "Sales"]
        rows = [[t, k, cells[i][j]] for j, k in enumerate(keys) for i, t in enumerate(stamps)]
    if "shuffle" in flags:
        random.Random(seed).shuffle(rows)
    above = [["Sales, by store"], []] if "title" in flags else []
    below = [["Total", *[""] * (len(header) - 2), "1"]] if "total" in flags else []
    stream = io.StringIO()
    csv.writer(
        stream,
        delimiter=delimiter,
        lineterminator="\r\n" if "crlf" in flags else "\n",
        quoting=csv.QUOTE_ALL if "quote" in flags else csv.QUOTE_MINIMAL,
    ).writerows([*above, header, *rows, *below])
    content = stream.getvalue().encode(encoding)

    panel = read_text(gzip.compress(content) if "gzip" in flags else content)

    got = panel.to_frame().pivot(index="ds", columns="unique_id", values="y")
    assert (sorted(got), list(got.index)) == (sorted(keys), list(times))
    np.testing.assert_array_equal(got[keys], values)


@given(
    st.lists(
        st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1),
        min_size=1,
        max_size=4,
        unique=True,
    )
)
def test_any_keys_survive_our_csv(keys):
    frame = pd.DataFrame(
        {
            "unique_id": np.repeat(np.array(keys, dtype=object), 3),
            "ds": [1, 2, 3] * len(keys),
            "y": 0.5,
        }
    )
    stream = io.StringIO(newline="")
    write_csv(frame, stream)
    assert sorted(read_text(stream.getvalue()).ids) == sorted(keys)


PIECES = [
    *(b",", b";", b"\t", b'"', b"\n", b"\r", b" ", b"#", b"-", b".", b"\0", b"\xff", b"[", b"{"),
    *(b"9999", b"1e999", b"0000-00-00", b"24:00", b"+99:99", b"Q5", b"year", b"ds", b"y", b"null"),
    *(b"unique_id", b"Total", b"99999999999999999999999", "²٣".encode(), b"true", b"inf"),
]
OPTIONS = [
    *({},) * 6,
    *({"freq": freq, "agg": "sum"} for freq in ("W", "h", "MS", "2")),
    *({"timezone": "America/Havana"}, {"day_first": True}, {"keys": []}, {"time": "sales"}),
    *({"regressors": "store"}, {"time": ["date", "sales"]}, {"missing": 5}, {"decimal": ","}),
]


def seeds(folder):
    write_table(tidy(), folder / "seed.xlsx")
    texts = [
        "Year,Month,Day,Hour,y\n2020,1,1,0,5\n,1,1,1,6\n,1,1,2,7\n",
        "Year,Q1,Q2,Q3,Q4\n2019,1,2,3,4\n2020,5,6,7,8\n",
        "date;time;v\n13.01.24;18.00.00;1.234,5\n13.01.24;19.00.00;-\n13.01.24;20.00.00;3 %\n",
        "ts,y\n2024-03-31T01:00+01:00,1\n2024-03-31T03:00+02:00,2\n2024-03-31T04:00+02:00,2\n",
        "unique_id,ds,y\na,1,1\na,2,2\nb,1,3\nb,3,4\n",
        "#  year month  value\n1958   3    1.5\n1958   4    2.5\n1958   5    2.5\n",
        "id,2019,2020,2021\na,1,2,3\nb,4,5,6\n",
        "timestamp,y\n1700000000,1\n1700000060,2\n1700000120,3\n",
    ]
    every = [*texts * 6, *LAYOUTS.values(), *FILES.values(), (folder / "seed.xlsx").read_bytes()]
    return [content.encode() if isinstance(content, str) else content for content in every]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        at = rng.randrange(min(len(content), rng.choice([60, 10**6])) + 1)
        other = rng.randrange(len(content) + 1)
        insert = rng.choice(
            [b"", rng.choice(PIECES), rng.choice(PIECES), content[other : other + 30]]
        )
        content[at : at + rng.choice([0, 0, 1, 4, 10, 10**6 * (rng.random() < 0.2)])] = insert
    return bytes(content)


def test_damaged_files_give_a_panel_or_an_input_error(tmp_path):
    rng, contents, panels = random.Random(0), seeds(tmp_path), 0
    for _ in range(400):
        content, options = damaged(rng.choice(contents), rng), rng.choice(OPTIONS)
        with suppress(tsp.InputError):
            read_table(io.BytesIO(content))
            panel = read_text(content, **options)
            assert len(panel.to_frame()) == len(panel.values)
            assert len(set(panel.ids)) == len(panel)
            panels += 1
    assert panels > 50
