"""Loads a preset, feeds it frames, and gets audio: a roll that swells, written as roll.wav."""

import soundfile

from drumsurface import Contact, ContactFrame, Player, load_preset

RATE, STROKES = 48_000, 16

with Player(load_preset("djembe", {"pitch": -2}), rate=RATE) as player:
    for stroke in range(STROKES):
        hand = Contact(id=stroke, x=0.35 + 0.3 * (stroke % 2), y=0.8, force=(stroke + 1) / STROKES, radius=0.06)
        player.feed(ContactFrame(time=0.08 * stroke, contacts=(hand,)))
        player.feed(ContactFrame(time=0.08 * stroke + 0.005, contacts=()))
    soundfile.write("roll.wav", player.render(2 * RATE), RATE)
