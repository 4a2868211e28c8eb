"""From the bytes of a CSV, workbook, Parquet or JSON file to rows of cells."""
