"""The steps from a file to demand: bytes, text, a table of cells, its layout, its entries, a history."""
