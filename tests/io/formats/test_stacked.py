import csv
import io

import openpyxl
import pytest

import tsplatform as tsp
from tests.io.helpers import assert_is_tidy, noted, read_text, tidy

SALES = tidy().to_csv(index=False)
CHANNELS = "# Start date: 20240501\nChannel,New users,Share,Rank\n" + "Direct,90,0.5,1\n" * 60
USERS = "# Start date: 20240501\nNth day,Active users\n0000,30\n0001,33\n0002,36\n"


def as_sheet(text):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in csv.reader(text.splitlines()):
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("save", [str, as_sheet, lambda text: text.replace("\n", "\r\n")])
def test_the_only_table_with_times_is_read_and_several_are_named(save):
    for text in (f"{SALES}\n{CHANNELS}", f"{CHANNELS}\n{SALES}"):
        assert_is_tidy(panel := read_text(save(text)))
        assert noted(panel, "Channel, New users")
    three = save(f"{SALES}\n{CHANNELS}\n{USERS}")
    with pytest.raises(tsp.InputError, match=r"1 is 'date, store, sales'; 3 is 'Nth day.*table=1"):
        read_text(three)
    assert_is_tidy(read_text(three, table=1))
    assert read_text(three, table=3).values.tolist() == [30, 33, 36]
    with pytest.raises(tsp.InputError, match="no table '4'"):
        read_text(three, table=4)


@pytest.mark.parametrize("padding", ["", ","])
def test_a_long_preamble_of_names_and_values(padding):
    facts = ["Name,A PERSON", *(f"Account {n},55500{n}" for n in range(9)), "From,2024-01-20"]
    table = tidy()[["store", "date", "sales"]].to_csv(index=False)
    assert_is_tidy(read_text("".join(f"{fact}{padding}\n" for fact in facts) + table))


def test_a_name_and_value_is_no_header():
    rows = "".join(f"{day}.03.2024;{day},5;ok\n" for day in range(11, 20))
    text = "Zähler;555\nVon;11.03.2024\nSumme;99,5\nZeitpunkt;Verbrauch;Status\n" + rows
    assert list(read_text(text).ids) == ["Verbrauch"]
