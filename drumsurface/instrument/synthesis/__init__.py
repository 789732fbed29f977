"""The audio side of an instrument: everything that runs while a block is rendered."""
