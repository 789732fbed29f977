"""Carries out the performer's commands while the instrument plays."""
