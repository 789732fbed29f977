"""The process that waits beside a recording, and turns its journal into the take if the program does not."""

from pathlib import Path

from drumsurface.system.parent_link import Parent


def run(files: tuple[Path, Path], parent: Parent) -> None:
    journal, take = files
    parent.is_closed(None)
    if journal.exists():
        from drumsurface.takes.journal import save_take

        save_take(journal, take)
        journal.unlink(missing_ok=True)
