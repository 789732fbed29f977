"""The script that tunes the shipped drums."""
