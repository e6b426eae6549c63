import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tsplatform.core.errors import InputError
from tsplatform.sql.parser import parse, split_statements
from tsplatform.sql.statements import Condition, Create, Drop, Name, Predict, Refresh, TableName

STOCK = TableName(Name("stock"))


def test_the_papers_statements_as_printed():
    create = (
        "CREATE PREDICTION_MODEL\nON stock(company1, company2, company3)\nWITH day AS TIME_COLUMN;"
    )
    predict = "PREDICT company1 FROM stock\nWITH PREDICTION_INTERVAL = 95%\nWHERE day =101;"
    companies = tuple(Name(f"company{number}") for number in (1, 2, 3))
    assert parse(create) == Create(STOCK, companies, Name("day"))
    condition = Condition(Name("day"), "=", (101,))
    assert parse(predict) == Predict(STOCK, companies[:1], (condition,), level=95)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("refresh", Refresh()),
        ("Refresh full", Refresh(full=True)),
        ("REFRESH PREDICTION_MODEL fuller -- why", Refresh(Name("fuller"))),
        ("REFRESH PREDICTION_MODELS ON /* the */ stock FULL;", Refresh(STOCK, full=True)),
        ('DROP PREDICTION_MODEL IF EXISTS "a""b"', Drop(Name('a"b', quoted=True), if_exists=True)),
    ],
)
def test_other_forms(text, expected):
    assert parse(text) == expected


@pytest.mark.parametrize(
    ("marked", "message"),
    [
        ("PREDICT a ^FORM stock WHERE day = 1", "expected ',' or FROM, but found 'FORM'"),
        ("PREDICT a\nFROM stock\nWHERE day =^", "line 3, column 12"),
        ("PREDICT a FROM stock WHERE day = ^'2024", "not closed"),
        ("PREDICT a FROM stock WHERE day = 1; ^DROP TABLE stock", "expected the end"),
        ("PREDICT a FROM s WITH PREDICTION_INTERVAL = ^100% WHERE d = 1", "below 100"),
        ("PREDICT a FROM s WITH ^PREDICTION_INTERVALS = 9 WHERE d = 1", "Did you mean"),
        ("CREATE PREDICTION_MODEL ON s(a) WITH d AS TIME_COLUMN, AGGREGATION = ^avg", "'mean'"),
        ("CREATE PREDICTION_MODEL ON s(a) WITH d AS ^KEY_COLUMN", "one time column"),
        ("^SELECT 1", "CREATE, DROP, PREDICT, REFRESH, SHOW or UNINSTALL"),
    ],
)
def test_an_error_points_at_its_place(marked, message):
    with pytest.raises(InputError, match=message) as error:
        parse(marked.replace("^", ""))
    *_, excerpt, pointer = str(error.value).split("\n")
    assert excerpt[pointer.index("^") :] == marked.partition("^")[2]


KEYWORDS = "CREATE PREDICTION_MODEL PREDICT REFRESH DROP SHOW ON FROM WITH WHERE AND AS IN USING"
PIECES = [*KEYWORDS.split(), *"(),;.*=<%'\"\0\ud800é", "FULL", "'c'", '"b"', "-2.5", "--", "/*"]
VALID = [
    "CREATE PREDICTION_MODEL m ON s . t ( a , b ) WITH d AS TIME_COLUMN , ( k , l ) AS KEY_COLUMNS",
    "PREDICT a FROM t USING m WITH PREDICTION_INTERVAL = 9 WHERE d BETWEEN 1 AND 2 AND k IN ( 1 )",
    "REFRESH PREDICTION_MODEL m FULL",
]


@settings(max_examples=300)
@given(
    st.sampled_from(VALID),
    st.lists(
        st.tuples(
            st.integers(0, 24), st.integers(0, 2), st.sampled_from(PIECES) | st.text(max_size=4)
        ),
        max_size=3,
    ),
)
def test_a_damaged_statement_parses_or_gets_a_syntax_error(valid, edits):
    words = valid.split()
    for place, width, piece in edits:
        words[place : place + width] = [piece]
    try:
        outcome = type(parse(" ".join(words))).__name__
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith(("Create", "Predict", "Refresh", "Drop", "Syntax error at line"))


@given(st.text(st.characters(exclude_characters="\0", exclude_categories=["Cs"]), min_size=1))
def test_any_text_survives_quoting(text):
    name, value = text.replace('"', '""'), text.replace("'", "''")
    statement = f"PREDICT \"{name}\" FROM t WHERE k = '{value}';"
    assert split_statements(f"{statement} -- ;\n;SHOW") == ([statement], "SHOW")
    parsed = parse(statement)
    assert (parsed.columns[0].text, parsed.conditions[0].values) == (text, (text,))
