"""Playing in real time: input threads feed the instrument, a render thread fills a ring, and native code drains it."""
