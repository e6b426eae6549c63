import pytest

from tests.io.helpers import read_text


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["日期", "收盘价", "最高价", "成交量"]),
        ("gbk", ["date", "销量", "库存"]),
        ("cp949", ["날짜", "종가", "거래량"]),
        ("cp932", ["日付", "売上", "客数"]),
        ("cp932", ["日付", "りんご", "バナナ"]),
        ("euc_jp", ["日付", "りんご", "バナナ"]),
        ("big5", ["日期", "收盤價", "成交量"]),
        ("cp1251", ["Дата", "Продажи товаров", "Остаток на складе"]),
        ("cp1252", ["Datum", "Ärzte", "Größe", "Éléments"]),
    ],
)
def test_a_header_is_enough_to_tell_the_encoding(encoding, names):
    rows = [f"2024-05-0{day}" + f",{day}.5" * (len(names) - 1) for day in range(1, 9)]
    assert list(read_text("\n".join([",".join(names), *rows]).encode(encoding)).ids) == names[1:]
