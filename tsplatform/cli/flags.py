"""Flags that several commands share. They mirror the Python options."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from tsplatform.core.errors import InputError

Source = Annotated[
    str,
    typer.Argument(metavar="FILE", help="A file, folder, glob, URL, or - for stdin."),
]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", help="Write here: .csv, .parquet, .xlsx, .json or .nc."),
]
Destination = Annotated[
    str | None,
    typer.Option(
        "--output", "-o", help="Write to this path or URL: .csv, .parquet, .xlsx, .json or .nc."
    ),
]
"""Text, because a Path would make s3://bucket into s3:/bucket."""
Horizon = Annotated[int, typer.Option(help="How many steps ahead.")]


@dataclass(frozen=True)
class Flag:
    kind: type
    help: str
    parse: Callable[[Any], Any] | None = None
    spelling: str | None = None


@dataclass(frozen=True)
class FlagGroup:
    title: str
    flags: Mapping[str, Flag]


def comma_list(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def number_list(text: str) -> list[float]:
    try:
        numbers = [float(part) for part in comma_list(text)]
    except ValueError:
        raise InputError(f"{text!r} is not a list of numbers. Write it like 80,95.") from None
    return [int(number) if number.is_integer() else number for number in numbers]


def with_flags(**groups: FlagGroup) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command each group's flags. The ones typed arrive as a dict, in the named argument."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            collected = {name: _collect(group, given) for name, group in groups.items()}
            command(**given, **collected)

        own = [p for p in inspect.signature(command).parameters.values() if p.name not in groups]
        added = [_parameter(name, group) for group in groups.values() for name in group.flags]
        run.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in (*own, *added)}
        return run

    return decorate


def _collect(group: FlagGroup, given: dict[str, Any]) -> dict[str, Any]:
    typed = {}
    for name, flag in group.flags.items():
        value = given.pop(name)
        if value is not None:
            typed[name] = flag.parse(value) if flag.parse else value
    return typed


def _parameter(name: str, group: FlagGroup) -> inspect.Parameter:
    flag = group.flags[name]
    spelling = flag.spelling or f"--{name.replace('_', '-')}"
    option = typer.Option(spelling, help=flag.help, rich_help_panel=group.title, show_default=False)
    annotation: Any = Annotated[flag.kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
