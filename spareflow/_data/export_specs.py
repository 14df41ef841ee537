"""The tables that come from an ERP, with the headers that SAP, Odoo and ERPNext give them."""

from dataclasses import replace

from spareflow._tables.limits import MAX_NUMBER, MAX_STOCK
from spareflow._tables.spec import LOCATION, SKU, Column, TableSpec

UNIT = Column(
    "unit",
    optional=True,
    blank=True,
    aliases=(
        "unit of measure",
        "uom",
        "stock uom",
        "base unit of measure",
        "base unit",
        "bun",
        "bme",
        "meins",
    ),
)

STOCK = TableSpec(
    "stock",
    (SKU, LOCATION, Column("on_hand", "whole", maximum=MAX_STOCK)),
    key=("sku", "location"),
    needs_rows=False,
)

ARRIVALS = TableSpec(
    "arrivals",
    (
        SKU,
        LOCATION,
        Column("quantity", "whole", maximum=MAX_STOCK, aliases=("qty",)),
        Column("days_until_arrival", "whole", minimum=-MAX_NUMBER),
    ),
    needs_rows=False,
    needs_header=False,
)

# Under these headers, what leaves a warehouse has a minus sign.
LEDGER_DATES = ("posting date", "pstng date", "buchungsdatum", "buch.dat.", "budat")
LEDGER_QUANTITIES = ("out qty", "qty in unit of entry", "qty in une", "quantity in une")

HISTORY = TableSpec(
    "history",
    (
        SKU,
        replace(LOCATION, optional=True, aliases=(*LOCATION.aliases, "source location", "from")),
        Column("date", "date", aliases=("month", "day", "week", *LEDGER_DATES)),
        Column(
            "quantity",
            "whole",
            -MAX_STOCK,
            MAX_STOCK,
            aliases=("qty", "demand", "done", "quantity done", "menge", *LEDGER_QUANTITIES),
        ),
        replace(UNIT, aliases=(*UNIT.aliases, "unit of entry", "eun")),
        Column("movement_type", optional=True, blank=True, aliases=("mvt", "bewegungsart", "bwa", "bwart")),
    ),
)

EXPORTS = (STOCK, ARRIVALS, HISTORY)
