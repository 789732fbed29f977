"""Writes contacts in the CSV form that `spreadsheet` reads."""

from collections.abc import Iterable

from drumsurface.core.frames import Contact

HEADER = "time,id,x,y,force,radius\n"


def contact_rows(time: float, contacts: Iterable[Contact]) -> str:
    """Formats contacts as CSV rows.

    Force keeps its significant digits, since one rounded to 0 would end the contact.
    """
    return "".join(f"{time:.6f},{c.id},{c.x:.5f},{c.y:.5f},{c.force:.5g},{c.radius:.5f}\n" for c in contacts)
