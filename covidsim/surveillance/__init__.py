"""Surveillance files of any layout, as observations by region, series, date and version."""
