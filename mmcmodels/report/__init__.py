"""Tables, plots and result objects, made from plain values."""
