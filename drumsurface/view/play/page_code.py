"""Draws the browser pad's QR code, under the set list."""

from drumsurface.core.status import ServedPage, Status
from drumsurface.view.kit import widgets
from drumsurface.view.kit.marks import Mark
from drumsurface.view.kit.qr_picture import qr_picture
from drumsurface.view.play.layout import HEADING_PT, Layout, View


def with_page(view: View, page: ServedPage | None) -> View:
    """Settles whether the code shows. Until the user chooses, it does for as long as no device is connected."""
    if page is None:
        return view._replace(code=None)
    return view._replace(code=not page.devices if view.code is None else view.code)


def code_button_label(page: ServedPage | None) -> str:
    return f"{page.devices} connected" if page and page.devices else "QR code"


def page_code(layout: Layout, status: Status) -> list[Mark]:
    if not (status.page and layout.code.width):
        return []
    top, square = layout.code.cut_top(HEADING_PT * layout.point)
    words = "This computer only" if status.page.is_local else "Scan to play"
    return [widgets.heading(top, words, layout.point), *qr_picture(status.page.addresses[0], square, layout.point)]
