"""From the data as users bring them to a checked sample: columns, time and formulas."""
