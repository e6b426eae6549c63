"""`tsplatform demo`."""

from tsplatform.cli.output import say


def command() -> None:
    """Tour the platform on public data: daily demand, many series, gaps, SQL and a grid."""
    say("Public data sets go through Dagster and MLflow. A first run also compiles the models.")
    from orchestration.demo import run_demo

    run_demo()
