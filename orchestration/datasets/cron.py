"""Cron schedules in UTC, through Dagster's time partitions, which are its public way to them."""

from datetime import UTC, datetime, timedelta

from tsplatform.core.errors import InputError


def check_cron(cron: str) -> None:
    try:
        _next_tick(cron, datetime.now(UTC))
    except Exception:
        # Dagster and its cron parser each have their own errors.
        raise InputError(
            f"{cron!r} is not a cron schedule. Write minute, hour, day, month and weekday, as in "
            "'0 3 * * 1' for Mondays at 03:00 UTC."
        ) from None


def has_come_round(cron: str, since: datetime, moment: datetime) -> bool:
    """Whether it has a tick after `since`, and no later than `moment`."""
    return _next_tick(cron, since) <= moment


def _next_tick(cron: str, after: datetime) -> datetime:
    import dagster as dg

    start, form = after.astimezone(UTC).replace(microsecond=0) + timedelta(seconds=1), "%Y%m%d%H%M"
    # A partition begins at each tick, and the offset lets in the first one before it has ended.
    ticks = dg.TimeWindowPartitionsDefinition(start, form, cron_schedule=cron, end_offset=2)
    return datetime.strptime(ticks.get_partition_keys(start)[0], form).replace(tzinfo=UTC)
