"""Reads the figures that a page of the manual claims, so that a test can be held to them."""

import re

from tests.pages import DOCS


def documented(page, row):
    """The numbers in the table row whose first cell is `row`."""
    [line] = [line for line in (DOCS / page).read_text().splitlines() if line.startswith(f"| {row} |")]
    return [float(number.replace(",", "")) for number in re.findall(r"\d[\d.,]*", line.split("|", 2)[2])]
