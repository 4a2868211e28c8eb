"""How a model's runs become reports: which series, over which periods, and with what noise."""
