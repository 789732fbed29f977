"""A hand that works the editor. With a screen it clicks the real window too, and its own session shows it where."""

from drumsurface.editing.document import Document
from drumsurface.editing.networks import Mass
from drumsurface.view.editor.board import pixel_at
from drumsurface.view.editor.page import Page
from drumsurface.view.editor.session import EditorSession

FIGURE_1 = """
[[voice]]
kind = "network"
join = [
    { on = ["string", "sheet"], at = [[18], [1, 5]], tension_n_m = 10_000 },
    { on = ["sheet", "block"], at = [[6, 3], [3, 2, 1]], tension_n_m = 10_000 },
]
excitation = [
    { kind = "random", on = "string", at = [33], zone = [0, 0, 1, 0.25] },
    { kind = "bow", on = "block", at = [2, 2, 2], zone = [0.6, 0.25, 1, 1] },
]
microphone = [{ on = "sheet", at = [4, 1] }]

[[voice.element]]
name = "string"
size = [45]
tension_n_m = 200_000
zone = [0, 0, 1, 0.25]

[[voice.element]]
name = "sheet"
size = [7, 9]
tension_n_m = 10_000
deleted = [["0-1", 0], [3, "4-5"]]
zone = [0, 0.25, 0.6, 1]

[[voice.element]]
name = "block"
size = [4, 4, 3]
tension_n_m = 10_000
locked = [["*", "*", 0]]
deleted = [[0, 0, 2]]
zone = [0.6, 0.25, 1, 1]
"""


class Hand:
    def __init__(self, path=None, size=(1200, 740), screen=None):
        self.session, self._size, self._screen = EditorSession(Document(path)), size, screen

    @property
    def page(self):
        return Page(self.session, self._size)

    @property
    def voice(self):
        return self.session.voice

    def drag(self, *pixels):
        first, *rest = pixels = [(int(x) + 0.5, int(y) + 0.5) for x, y in pixels]
        if self._screen:
            start, *moves = (("mousemove", int(x), int(y)) for x, y in pixels)
            self._screen.xdotool(*start, "mousedown", 1, *(word for move in moves for word in move), "mouseup", 1)
        if drag := self.page.press(first):
            for pixel in rest:
                drag.move(pixel)
            drag.release()

    def click(self, *names):
        for name in names:
            self.drag(self.page.find(name).centre)

    def masses(self, element, *places):
        """One click on each."""
        for at in places:
            self.drag(self.page.board.pixel_of(Mass(element, at)))

    def draw(self, *places):
        self.drag(*(pixel_at(self.page.board.box, *place) for place in places))

    def build_figure_1(self):
        self.click("+ Network", "Drum", "Remove voice", "+ Sheet", "Across -1", "Deep +1")
        self.click("Back", "+ Block", "High -1", "Select")
        self.masses(0, (5,))
        self.click(*["Across +1"] * 5, "Delete")
        self.masses(1, (0, 0), (1, 0), (3, 4), (3, 5))
        self.masses(2, (0, 0, 2))
        self.click("Lock")
        self.masses(2, *((x, y, 0) for x in range(4) for y in range(4)))
        self.click("Join")
        for element, at in ((0, (18,)), (1, (1, 5)), (1, (6, 3)), (2, (3, 2, 1))):
            self.masses(element, at)
        self.click("Excite")
        self.masses(0, (33,))
        self.click("Random")
        self.masses(2, (2, 2, 2))
        self.click("Mic")
        self.masses(1, (4, 1))
