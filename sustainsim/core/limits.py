"""Sizes past which input is refused, so that no file can hang a run or exhaust memory."""

TABLE_ROWS = 500_000
TABLE_COLUMNS = 500
TABLE_CELLS = 10_000_000
FILE_BYTES = 64 * 2**20
WORKBOOK_BYTES_UNPACKED = 256 * 2**20
HISTORY_CELLS = 12_000_000  # parts × periods of demand
BOM_DEPTH = 30
DISTRIBUTION_CHARACTERS = 1_000
QUANTITY = 10**12
YEARS = 1_000
HISTORIES = 1_000_000
SCHEDULED_EVENTS = 1_000_000
PIPELINE = 50_000
BUY_PATHS = 100_000_000  # paths × buys
BUY_CELLS = 40_000_000  # paths × buys × years, with a production table
DRAWS_PER_PATH = 5_000_000
FROST_MONTHS = 1_200
FAILURES_PER_FUTURE = 10_000_000
COHORT_LINES = 2_000_000
SOCKETS = {"array": 500_000_000, "simpy": 20_000_000}
CARDS = {"array": 20_000_000, "simpy": 1_000_000}
EVENTS_PER_HISTORY = {"array": 200_000_000, "simpy": 20_000_000}
