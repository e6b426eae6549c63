"""The `tsplatform` entry point: the library's commands and the platform's."""

from tsplatform.cli.app import build_app, run_app


def main() -> None:
    run_app(build_app())
