"""The log in a recording that says what the instrument was given, and at which sample it took each thing."""
