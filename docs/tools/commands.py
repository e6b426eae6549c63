"""A MkDocs hook that writes the reference of the command line from the commands themselves."""

import html
import inspect
from collections.abc import Iterator
from typing import Any

import typer

from orchestration.cli import platform_app

_MARK = "<!-- commands -->"


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace(_MARK, "\n".join(_sections())) if _MARK in markdown else markdown


def _sections() -> Iterator[str]:
    group: Any = typer.main.get_command(platform_app())
    for name, command in group.commands.items():
        shown = [one for one in command.params if not getattr(one, "hidden", False)]
        arguments = [_name(one) for one in shown if one.param_type_name == "argument"]
        yield f"## {name}\n\n```text\n{' '.join(['tsplatform', name, *arguments])}\n```\n"
        yield f"{html.escape(inspect.cleandoc(command.help), quote=False)}\n"
        if shown:
            yield "| Argument or flag | Meaning | Default |\n| --- | --- | --- |"
            yield from map(_row, shown)
            yield ""


def _name(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.name.upper() if parameter.required else f"[{parameter.name.upper()}]"
    return ", ".join([*parameter.opts, *parameter.secondary_opts])


def _row(parameter: Any) -> str:
    meaning = html.escape(parameter.help or "", quote=False).replace("|", r"\|")
    if parameter.required:
        default = "Required"
    else:
        default = (
            "" if parameter.default is None or parameter.default is False else parameter.default
        )
    return f"| `{_name(parameter)}` | {meaning} | {default} |"
