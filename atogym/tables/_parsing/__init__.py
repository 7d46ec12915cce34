"""From a cell's text to a number, a date, a unit, a status or an item."""
