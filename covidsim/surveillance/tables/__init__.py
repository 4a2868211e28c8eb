"""What the rows and columns of one table mean: its places, periods and series."""
