"""A model is data: compartments, and flows between them."""
