"""Home-made pressure matrices on a serial port."""
