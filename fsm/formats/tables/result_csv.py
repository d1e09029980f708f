"""CSV for results."""

import csv
import io
from typing import Any

Row = dict[str, Any]


def csv_text(rows: list[Row], columns: list[str] | None = None) -> str:
    """A text that a spreadsheet would run as a formula gets an apostrophe in front."""
    text = io.StringIO()
    writer = csv.DictWriter(text, columns or list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    for row in rows:
        is_formula = {key: isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) for key, value in row.items()}
        writer.writerow({key: f"'{value}" if is_formula[key] else value for key, value in row.items()})
    return text.getvalue()
