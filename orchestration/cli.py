"""The `tsplatform` entry point: the library's commands and the platform's."""

from orchestration.commands import add, demo, export, remove, run, status, up
from tsplatform.cli.app import build_app, run_app


def main() -> None:
    app = build_app()
    for module in (add, run, export, status, remove, up, demo):
        name = module.__name__.rpartition(".")[2]
        app.command(name, rich_help_panel="Platform")(module.command)
    run_app(app)
