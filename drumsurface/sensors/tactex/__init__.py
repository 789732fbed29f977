"""The Tactex MTC Express, and the calibration files that its owners have."""
