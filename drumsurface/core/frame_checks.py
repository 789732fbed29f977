"""Checks that frames from other programs keep the conventions stated in `core.frames`."""

import math

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.core.frames import (
    MAX_CONTACTS,
    MAX_FORCE,
    MAX_IMAGE_SIDE,
    Contact,
    ContactFrame,
    ImageFrame,
    ProgramChange,
)

LARGEST_ID = 2**31


def checked(frame: ContactFrame | ImageFrame | ProgramChange) -> ContactFrame | ImageFrame | ProgramChange:
    """Returns a checked copy, so that the caller may use its array again. Raises `UserError` for a bad frame."""
    if not isinstance(frame, ContactFrame | ImageFrame | ProgramChange):
        raise UserError(f"A {type(frame).__name__} is no frame. Give a ContactFrame, an ImageFrame or a ProgramChange.")
    if not math.isfinite(time := float(frame.time)):
        raise UserError(f"A frame's time is {time}. Give it in seconds.")
    if isinstance(frame, ImageFrame):
        return _image(frame._replace(time=time))
    if isinstance(frame, ProgramChange):
        if frame.program < 0:
            raise UserError(f"A frame picks program {frame.program}. Count them from 0.")
        return ProgramChange(time, int(frame.program))
    contacts = tuple(contact for contact in map(_contact, frame.contacts) if contact.force)
    if len(contacts) > MAX_CONTACTS or len({contact.id for contact in contacts}) < len(contacts):
        raise UserError(f"A frame has {len(contacts)} contacts. Give at most {MAX_CONTACTS}, each with its own id.")
    return ContactFrame(time, contacts)


def _contact(contact: Contact) -> Contact:
    x, y, force, radius = map(float, contact[1:])
    if not (all(0 <= value <= 1 for value in (x, y, radius)) and 0 <= force <= MAX_FORCE):
        raise UserError(f"{contact} is out of range. Scale its place, force and radius to run from 0 to 1.")
    if not 0 <= contact.id < LARGEST_ID:
        raise UserError(f"{contact} has an id out of range. Keep it from 0 to {LARGEST_ID - 1}.")
    return Contact(int(contact.id), x, y, min(force, 1.0), radius)


def _image(frame: ImageFrame) -> ImageFrame:
    shape = np.shape(frame.force)
    if len(shape) != 2 or not all(0 < side <= MAX_IMAGE_SIDE for side in shape):
        raise UserError(f"An image has the shape {shape}. Give rows by columns, from 1 to {MAX_IMAGE_SIDE} of each.")
    if not (most := np.abs(frame.force).max()) <= MAX_FORCE:
        raise UserError(f"An image has a force of {most}. Scale it so that a hard press is 1.")
    if frame.size_mm and not all(0 < side < math.inf for side in frame.size_mm):
        raise UserError(f"An image's size_mm is {frame.size_mm}. Give its width and height, or None.")
    return ImageFrame(frame.time, np.array(frame.force, np.float32, order="C"), frame.size_mm)
