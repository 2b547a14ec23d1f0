"""From the cells of a spreadsheet to typed rows."""
