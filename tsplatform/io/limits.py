"""What the reader refuses to build. Each limit is far above real use."""

from tsplatform.core.errors import InputError

MOST_CELLS = 1_000_000_000
"""Series times steps, once the gaps are filled in."""
MOST_EMPTY_CELLS = 20_000_000
"""Beyond this, gaps may outnumber the given values by `MOST_CELLS_PER_VALUE` at most."""
MOST_CELLS_PER_VALUE = 100
MOST_COLUMNS = 1_000_000
MOST_UNPACKED_BYTES = 16 * 2**30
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
    return min(MOST_CELLS, max(MOST_EMPTY_CELLS, MOST_CELLS_PER_VALUE * given_values))


def check_unpacked(unpacked_bytes: int, packed_bytes: int) -> None:
    limit = min(MOST_UNPACKED_BYTES, max(FREELY_UNPACKED_BYTES, MOST_PACKING_RATIO * packed_bytes))
    if unpacked_bytes > limit:
        raise InputError(
            f"The file unpacks to more than {limit / 2**20:,.0f} MB, the limit for its size. "
            "If it is genuine, unpack it first, or save it as CSV or Parquet."
        )
