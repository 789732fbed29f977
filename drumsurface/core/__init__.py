"""What every other package uses: frames, commands, errors, settings files and the compiling of kernels."""
