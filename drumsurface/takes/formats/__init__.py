"""One reader or writer for each kind of take file."""
