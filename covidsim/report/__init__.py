"""Results as files: CSV, figures, HTML, and folders that appear whole."""
