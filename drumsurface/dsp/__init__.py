"""Signal processing that several voices share: resampling, panning, limiting and contact forces."""
