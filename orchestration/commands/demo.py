"""`tsplatform demo`."""

from tsplatform.cli.output import say


def command() -> None:
    """Tour the platform on public data: many series, a hierarchy, a sensor, SQL and a grid."""
    say(
        "Four public data sets go through Dagster and MLflow. A first run also compiles the models."
    )
    from orchestration.demo import run_demo

    run_demo()
