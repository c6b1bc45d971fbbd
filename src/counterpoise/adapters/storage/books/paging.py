"""Reads long histories a page at a time, so that no transaction stays open meanwhile."""

from collections.abc import Iterator
from typing import Any

from counterpoise.adapters.storage.sqlite import Database
from counterpoise.market.instants import Instant

_PAGE_ROWS = 1000


def rows_in_time(
    database: Database, select: str, order: str, since: Instant, until: Instant, *values: int
) -> Iterator[Any]:
    """Rows with `at` in [since, until). `select` starts with that column, and ends in a WHERE."""
    query = f"{select} AND at >= ? AND at < ? ORDER BY {order}"
    while since < until:
        with database.read() as connection:
            beyond = connection.execute(
                f"{query} LIMIT 1 OFFSET {_PAGE_ROWS}", (*values, since, until)
            ).fetchone()
            end = beyond[0] + 1 if beyond else until
            page = connection.execute(query, (*values, since, end)).fetchall()
        yield from page
        since = end
