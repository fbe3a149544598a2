"""Diagram: a picture of a circuit that shows itself in a notebook."""

from fsim._base.arrays import whole_number
from fsim._drawing.arrangement import arrange
from fsim._drawing.timeline import draw_timeline
from fsim._drawing.worldlines import draw_worldlines
from fsim._language.listing import Listing
from fsim._language.validation import require_records
from fsim._stored import Data, Storable

_IS_SVG = {"text": False, "timeline-text": False, "svg": True, "timeline-svg": True}


class Diagram(Storable):
    """A picture of a circuit, which shows itself in a notebook. `Circuit.diagram` makes one.

    `str` gives its text or its SVG, ready to be written to a file.

    Examples:
        >>> import fsim
        >>> picture = fsim.Circuit("BRAID g1 g2").diagram("svg")
        >>> str(picture).startswith("<svg")
        True
    """

    _is_svg: bool
    _text: str

    def __init__(self, listing: Listing, type: str, max_sites: int, max_columns: int, max_width: int) -> None:
        if type not in _IS_SVG:
            raise ValueError(f'A diagram is "text" or "svg", not {type!r}.')
        self._is_svg = _IS_SVG[type]
        limits = whole_number(max_sites, "max_sites", 1), whole_number(max_columns, "max_columns", 1)
        width = whole_number(max_width, "max_width", 1)
        require_records(listing, 0)
        picture = arrange(listing, *limits, split_modes=self._is_svg)
        self._text = draw_worldlines(picture) if self._is_svg else draw_timeline(picture, width)

    def _to_data(self) -> Data:
        return {"is_svg": self._is_svg, "text": self._text}

    def _from_data(self, data: Data) -> None:
        self._is_svg, self._text = data["is_svg"], data["text"]

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return "<fsim.Diagram in SVG>" if self._is_svg else self._text

    def _repr_svg_(self) -> str | None:
        return self._text if self._is_svg else None
