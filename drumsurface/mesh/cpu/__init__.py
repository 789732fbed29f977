"""The mesh engine that runs on the processor's vector units."""
