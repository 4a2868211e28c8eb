"""Case files of any layout, as cumulative counts by region and date."""
