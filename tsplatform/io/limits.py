"""What the reader refuses to build. Each limit is far above real use."""

from tsplatform.core.errors import InputError

MOST_CELLS = 1_000_000_000
"""Series times steps, once the gaps are filled in."""
FREE_CELLS = 20_000_000
"""Beyond this, each given value may stand for `MOST_CELLS_PER_VALUE` cells at most."""
MOST_CELLS_PER_VALUE = 1_000
FREE_STEPS = 5_000_000
"""Beyond this, a series may have `MOST_STEPS_PER_TIME` steps for each distinct time at most."""
MOST_STEPS_PER_TIME = 20
MOST_COLUMNS = 1_000_000
MOST_UNPACKED_BYTES = 16 * 2**30
MOST_DOWNLOADED_BYTES = 16 * 2**30
MOST_STREAMED_BYTES = 2 * 2**30
"""From a web server that does not say how much is coming, and might never stop."""
FREELY_UNPACKED_BYTES = 256 * 2**20
"""Beyond this, a packed file may grow by `MOST_PACKING_RATIO` at most."""
MOST_PACKING_RATIO = 200


def check_columns(count: int) -> None:
    if count > MOST_COLUMNS:
        raise InputError(
            f"The table has {count:,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Use a long table, with a row for each series and time."
        )


def cell_limit(given_values: int) -> int:
    return min(MOST_CELLS, max(FREE_CELLS, MOST_CELLS_PER_VALUE * given_values))


def step_limit(distinct_times: int) -> int:
    return max(FREE_STEPS, MOST_STEPS_PER_TIME * distinct_times)


def is_too_sparse(cells: int, filled: int) -> bool:
    """For a sheet or a list of records, where an empty cell costs as much as a filled one."""
    return cells > max(FREE_CELLS, 10 * filled)


def check_unpacked(unpacked_bytes: int, packed_bytes: int) -> None:
    limit = min(MOST_UNPACKED_BYTES, max(FREELY_UNPACKED_BYTES, MOST_PACKING_RATIO * packed_bytes))
    if unpacked_bytes > limit:
        raise InputError(
            f"The file unpacks to more than {limit / 2**20:,.0f} MB, the limit for its size. "
            "If it is genuine, unpack it first, or save it as CSV or Parquet."
        )
