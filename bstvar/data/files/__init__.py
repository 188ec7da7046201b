"""Reading data files. Every format becomes a grid of cells, and every grid one table."""
