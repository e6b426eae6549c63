"""`tsplatform sql`."""

import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from tsplatform.cli.flags import Destination
from tsplatform.cli.output import check_output, emit, format_table, say
from tsplatform.core.errors import InputError

if TYPE_CHECKING:
    from tsplatform.sql.connection import Database

_GREETING = """End each statement with a semicolon. Ctrl-D or \\q leaves.
  CREATE PREDICTION_MODEL ON stock(a, b) WITH day AS TIME_COLUMN;
  PREDICT a FROM stock WITH PREDICTION_INTERVAL = 95% WHERE day = 101;
  SHOW PREDICTION_MODELS;  REFRESH;  DROP PREDICTION_MODEL stock_model;"""
_PROMPT_ROWS = 200


def command(
    url: Annotated[str, typer.Argument(metavar="URL", help="Such as sqlite:///shop.db.")],
    statement: Annotated[
        str | None,
        typer.Argument(metavar="[STATEMENT]", help="Without one: a prompt, or standard input."),
    ] = None,
    output: Destination = None,
) -> None:
    """Create prediction models in a database, and PREDICT from them."""
    from tsplatform.api.connect import connect

    check_output(output)
    interactive = statement is None and sys.stdin.isatty()
    if interactive and output is not None:
        raise InputError("-o keeps the answer to a statement. Give one after the URL.")
    with connect(url) as database:
        if interactive:
            _prompt(database)
        else:
            _run_script(database, sys.stdin.read() if statement is None else statement, output)


def _run_script(database: "Database", script: str, output: str | None) -> None:
    from tsplatform.sql.parser import parse, split_statements
    from tsplatform.sql.statements import Predict, Show

    statements, rest = split_statements(script)
    statements += [rest] if rest or not statements else []
    # A mistake in a later statement must not leave the earlier ones done.
    asks = [isinstance(parse(statement), Predict | Show) for statement in statements]
    if output is not None and sum(asks) != 1:
        raise InputError("-o keeps the answer to one PREDICT or SHOW. Give exactly one.")
    answers, failures = [], []
    for statement, is_question in zip(statements, asks, strict=True):
        table = database.execute(statement)
        if is_question:
            answers.append(table)
            continue
        for model, message in table.itertuples(index=False):
            say(f"{model}: {message}")
            failures += [model] if message.startswith("Failed.") else []
    if failures:
        raise InputError(f"{len(failures):,} of the models failed. Mend what is named above.")
    for table in answers:
        emit(table, output)


def _prompt(database: "Database") -> None:
    from tsplatform.sql.parser import split_statements

    with suppress(ImportError):
        import readline  # noqa: F401  (importing it gives `input` a history)
    say(_GREETING)
    pending = ""
    while True:
        try:
            typed = input("       ...> " if pending else "tsplatform> ")
            if not pending and typed.strip().rstrip(";").lower() in ("\\q", "quit", "exit"):
                return
            statements, pending = split_statements(f"{pending}{typed}\n")
            for statement in statements:
                table = database.execute(statement)
                print(format_table(table, _PROMPT_ROWS) if len(table) else "(no rows)")
        except InputError as error:
            say(f"Error: {error}")
        except KeyboardInterrupt:
            pending = ""
            say("")
        except EOFError:
            return
