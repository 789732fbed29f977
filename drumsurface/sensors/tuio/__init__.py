"""TUIO touch tables, tablets and phones."""
