"""Where a problem's numbers lie in the kernel's three arrays.

Numba watches only `kernel.py`, so touch that after a change here.
"""

from typing import Final

# Rows of `table`. Each price row is followed by the row of its slopes.
IMBALANCE, MARKET_PRICE, LONG, SHORT, BAND = 0, 1, 2, 4, 6
TABLE_ROWS: Final = 8
# Columns of `book`: a step covers the trades from START to END.
START, END, PREMIUM = range(3)
# Entries of `terms`.
IS_LOG, BAND_MWH, LONG_FIXED, SHORT_FIXED, TRADE_SLOPE = range(5)
TAIL, MAX_CVAR, STRESS_LOW, STRESS_HIGH, MAX_STRESS_LOSS = range(5, 10)
