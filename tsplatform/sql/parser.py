"""From text to a statement. Every complaint points at its place."""

import re
from collections.abc import Collection
from functools import cache
from importlib.resources import files
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput, UnexpectedToken, v_args
from lark.exceptions import VisitError

from tsplatform.core.checks import check_levels
from tsplatform.core.errors import InputError, unknown_choice
from tsplatform.models.mssa.intervals import INTERVAL_METHODS
from tsplatform.sql.statements import (
    AGGREGATIONS,
    Condition,
    Create,
    Drop,
    Name,
    Predict,
    Refresh,
    Show,
    Statement,
    TableName,
    Uninstall,
    Value,
)

_CREATE_CLAUSES = (
    "TIME_COLUMN",
    "KEY_COLUMNS",
    "AGGREGATION_INTERVAL",
    "AGGREGATION",
    "TIME_ZONE",
    "TRIGGERS",
)
_PREDICT_CLAUSES = ("PREDICTION_INTERVAL", "INTERVAL_METHOD")
_CHOICES = {
    "AGGREGATION": AGGREGATIONS,
    "INTERVAL_METHOD": INTERVAL_METHODS,
    "TRIGGERS": ("on", "off"),
}
_DESCRIPTIONS = {
    "WORD": "a name",
    "QUOTED": "a name",
    "STRING": "text in single quotes",
    "NUMBER": "a number",
    "COMPARISON": "'<', '<=', '>', '>='",
    "_TIME_TYPE": "DATE, TIMESTAMP",
    "_PREDICTION_MODEL": "PREDICTION_MODEL",
    "$END": "the end",
    "<END-OF-FILE>": "the end",
}
_SHOWN_CHARACTERS = 60
# A database cannot hold these.
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


class _Misplaced(Exception):
    """A complaint, and the offset of what it is about."""


def parse(text: str) -> Statement:
    if not isinstance(text, str):
        raise InputError(f"A statement is text, not {type(text).__name__}.")
    if unstorable := _UNSTORABLE.search(text):
        raise _error_at(text, unstorable.start(), "this character is not allowed. Remove it.")
    try:
        return _Builder().transform(_parser().parse(text))
    except UnexpectedInput as error:
        raise _error_at(text, *_describe(text, error)) from None
    except VisitError as error:
        if not isinstance(error.orig_exc, _Misplaced):
            raise
        raise _error_at(text, *error.orig_exc.args) from None


def split_statements(text: str) -> tuple[list[str], str]:
    """The statements that a semicolon ends, and the unfinished rest."""
    statements, begin, empty = [], 0, True
    tokens = r"""'[^']*'?|"[^"]*"?|(?P<comment>--[^\n]*|/\*[\s\S]*?(?:\*/|\Z))|\S"""
    for token in re.finditer(tokens, text):
        if token[0] == ";":
            statements += [] if empty else [text[begin : token.end()].strip()]
            begin, empty = token.end(), True
        elif not token["comment"]:
            empty = False
    return statements, "" if empty else text[begin:]


@cache
def _parser() -> Lark:
    return Lark((files(__package__) / "grammar.lark").read_text(encoding="utf-8"), parser="lalr")


def _describe(text: str, error: Any) -> tuple[int, str]:
    ended = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    offset = len(text.rstrip()) if ended else error.pos_in_stream
    if text[offset : offset + 1] in ("'", '"') and not isinstance(error, UnexpectedToken):
        return offset, "this quote is not closed, or is empty. Close it after the text."
    expected = sorted({_spelling(name) for name in error.interactive_parser.accepts()})
    found = "the end" if ended else repr(text[offset:].split()[0][:_SHOWN_CHARACTERS])
    choices = " or ".join([", ".join(expected[:-1]), expected[-1]]).removeprefix(" or ")
    return offset, f"expected {choices}, but found {found}."


def _spelling(terminal: str) -> str:
    if terminal in _DESCRIPTIONS:
        return _DESCRIPTIONS[terminal]
    pattern = _parser().get_terminal(terminal).pattern
    return repr(pattern.value) if pattern.type == "str" else terminal.replace("_", " ").strip()


def _error_at(text: str, offset: int, complaint: str) -> InputError:
    begin = text.rfind("\n", 0, offset) + 1
    line, column = text.count("\n", 0, offset) + 1, offset - begin + 1
    begin = max(begin, offset - _SHOWN_CHARACTERS)
    excerpt = text[begin : offset + _SHOWN_CHARACTERS].partition("\n")[0]
    printable = "".join(character if character.isprintable() else " " for character in excerpt)
    return InputError(
        f"Syntax error at line {line}, column {column}: {complaint}\n"
        f"  {printable}\n  {' ' * (offset - begin)}^"
    )


@v_args(inline=True)
class _Builder(Transformer[Token, Statement]):
    def start(self, statement: Statement) -> Statement:
        return statement

    def create(
        self, if_not_exists: Any, name: Any, table: Any, values: Any, clauses: Any
    ) -> Create:
        given = _by_keyword(clauses, _CREATE_CLAUSES)
        if len(given.get("TIME_COLUMN", ())) != 1:
            complaint = "name one time column, as in WITH day AS TIME_COLUMN."
            raise _Misplaced(clauses[0][0].start_pos, complaint)
        return Create(
            table,
            values,
            given["TIME_COLUMN"][0],
            name,
            keys=given.get("KEY_COLUMNS", ()),
            interval=given.get("AGGREGATION_INTERVAL"),
            aggregation=given.get("AGGREGATION"),
            timezone=given.get("TIME_ZONE"),
            if_not_exists=bool(if_not_exists),
            triggers=given.get("TRIGGERS") != "off",
        )

    def predict(
        self, columns: Any, table: Any, model: Any, before: Any, conditions: Any, after: Any
    ) -> Predict:
        given = _by_keyword([*(before or ()), *(after or ())], _PREDICT_CLAUSES)
        level, method = given.get("PREDICTION_INTERVAL"), given.get("INTERVAL_METHOD", "gaussian")
        return Predict(table, columns, conditions, model, level, method)

    def drop(self, if_exists: Token | None, target: Name | TableName) -> Drop:
        return Drop(target, bool(if_exists))

    def refresh(self, target: Name | TableName | None, full: Token | None) -> Refresh:
        return Refresh(target, bool(full))

    def show(self) -> Show:
        return Show()

    def uninstall(self) -> Uninstall:
        return Uninstall()

    def table(self, first: Name, second: Name | None) -> TableName:
        return TableName(first) if second is None else TableName(second, schema=first)

    def name(self, token: Token) -> Name:
        return Name(_unquoted(token), quoted=True) if token.type == "QUOTED" else Name(str(token))

    def names(self, *items: Any) -> tuple[Any, ...]:
        return items

    columns = clauses = names

    def role(self, names: Name | tuple[Name, ...], keyword: Token) -> tuple[Token, Any]:
        return keyword, names if isinstance(names, tuple) else (names,)

    def option(self, keyword: Token, value: Token) -> tuple[Token, Any]:
        return keyword, value

    def conditions(self, *groups: tuple[Condition, ...]) -> tuple[Condition, ...]:
        return tuple(condition for group in groups for condition in group)

    def comparison(self, column: Name, operator: Token, value: Value) -> tuple[Condition, ...]:
        return (Condition(column, str(operator), (value,)),)

    def between(self, column: Name, low: Value, high: Value) -> tuple[Condition, ...]:
        return Condition(column, ">=", (low,)), Condition(column, "<=", (high,))

    def among(self, column: Name, *values: Value) -> tuple[Condition, ...]:
        return (Condition(column, "=", values),)

    def value(self, token: Token) -> Value:
        if token.type == "STRING":
            return _unquoted(token)
        return float(token) if "." in token else int(token)


def _unquoted(token: Token) -> str:
    return token[1:-1].replace(token[0] * 2, token[0])


def _by_keyword(clauses: Any, allowed: Collection[str]) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for token, value in clauses:
        keyword = "KEY_COLUMNS" if token.upper() == "KEY_COLUMN" else token.upper()
        if keyword not in allowed:
            raise _Misplaced(token.start_pos, str(unknown_choice("option", keyword, allowed)))
        if isinstance(value, tuple) != ("_COLUMN" in keyword):
            form = f"name AS {keyword}" if "_COLUMN" in keyword else f"{keyword} = value"
            raise _Misplaced(token.start_pos, f"write this as {form}.")
        if isinstance(value, tuple):
            given[keyword] = given.get(keyword, ()) + value
        elif keyword in given:
            raise _Misplaced(token.start_pos, f"{keyword} is given twice. Keep one.")
        else:
            given[keyword] = _setting(keyword, value)
    return given


def _setting(keyword: str, token: Token) -> Any:
    text = _unquoted(token) if token.type == "STRING" else str(token)
    try:
        if keyword == "PREDICTION_INTERVAL":
            return check_levels(float(text) if token.type == "NUMBER" else text)[0]
        if keyword in _CHOICES:
            return Name(text).among(_CHOICES[keyword], keyword).lower()
    except InputError as error:
        raise _Misplaced(token.start_pos, str(error)) from None
    return text
