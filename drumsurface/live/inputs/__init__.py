"""Opens sensors with their calibrations, reads them, and reconnects them."""
