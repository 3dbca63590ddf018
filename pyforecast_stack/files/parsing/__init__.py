"""From a table of cells to observations: numbers, dates, and the role of each column."""
