"""How large a table and its values may be. All lie well above real use; see docs/reference/tables.md."""

MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 250_000_000  # of a workbook or a Parquet file
MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000
MAX_WORKBOOK_CELLS = 25_000_000  # per sheet
MAX_ROWS_ABOVE_HEADER = 50
MAX_TEXT_LENGTH = 500
MAX_NUMBER = 1e15  # whole numbers are exact up to here

MAX_LOCATIONS = 1_000
MAX_STOCK_POINTS = MAX_ROWS  # that have a row; SKUs times locations may be more
MAX_STOCK = 1_000_000
MAX_LEAD_TIME_DAYS = 3_650
MAX_ROUTINE_DAYS = 365
MAX_HOURS = 87_600
MAX_DEMAND_PER_DAY = 1_000
MAX_HOLDING_RATE = 4  # per year; a larger number was meant as a percentage
MAX_MONEY = 1e12
