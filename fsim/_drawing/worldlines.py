"""The SVG of Majorana world lines, with time running to the right.

Two Majoranas that are paired, as in the vacuum or by a measurement, are joined by a cap. In a braid the
first Majorana crosses over the second. Each line keeps its colour as it moves.
"""

from xml.etree import ElementTree

from fsim._drawing.layout import Mark, Picture
from fsim._language.gates import IS_NOISE, Role
from fsim._language.targets import INDEX, KIND, MAJORANA, MODE, NEGATED

_LANE, _SITE_GAP, _MARGIN, _TOP = 26, 14, 62, 34
_CHARACTER = 6.8  # The width of a letter of the 11 px monospaced font.
_MIN_WIDTH, _CAP = 58, 20
_INK, _PAPER, _NOISE = "#24292f", "#ffffff", "#b42318"
_COLORS = "#0072b2", "#d55e00", "#009e73", "#b0569b", "#c88a00", "#3a9fd6"

Lane = tuple[bool, int]  # Whether it is a qubit, and the index of that or of a Majorana.


def _lanes_of(code: int) -> list[Lane]:
    index = code & INDEX
    return (
        [(False, 2 * index), (False, 2 * index + 1)]
        if code & KIND == MODE
        else [(code & KIND != MAJORANA, index)]
    )


def _is_cap(mark: Mark) -> bool:
    lanes = [lane for code in mark.codes for lane in _lanes_of(code)]
    return Role.MEASURE <= mark.gate.role <= Role.RESET and [is_qubit for is_qubit, _ in lanes] == [
        False,
        False,
    ]


def _label(mark: Mark) -> str:
    """What the shape alone does not tell."""
    plain = mark.codes == sorted(mark.codes, key=lambda code: code & INDEX) and not any(
        code & NEGATED for code in mark.codes
    )
    if _is_cap(mark) and plain:
        return f"{mark.head.removeprefix('M') if mark.gate.role == Role.MEASURE else mark.head} {mark.bit}".strip()
    return f"{mark.text} {mark.bit}".strip()


class _Canvas:
    def __init__(self, picture: Picture) -> None:
        self.root = ElementTree.Element("svg", xmlns="http://www.w3.org/2000/svg")
        self.root.attrib.update(
            {"font-family": "DejaVu Sans Mono, Menlo, Consolas, monospace", "font-size": "11"}
        )
        self._add("rect", width="100%", height="100%", fill=_PAPER)
        self.heights: dict[Lane, float] = {}
        self.colors: dict[Lane, str] = {}
        self.bottom, self.left = float(_TOP), float(_MARGIN + _CAP)
        for place, (is_qubit, index) in enumerate(picture.sites):
            lanes = [(True, index)] if is_qubit else _lanes_of(index)
            for lane in lanes:
                self.heights[lane], self.colors[lane] = (
                    self.bottom,
                    _INK if is_qubit else _COLORS[place % len(_COLORS)],
                )
                self.text(_MARGIN - 6, self.bottom + 4, f"{'gq'[is_qubit]}{lane[1]}", anchor="end")
                self.bottom += _LANE
            self.bottom += _SITE_GAP
            if is_qubit:
                self._stroke(f"M{_MARGIN} {self.heights[lanes[0]]}H{self.left}", _INK)
            else:
                self._cap(self.left, -_CAP, lanes, [self.colors[lanes[0]]] * 2)
        self.bottom -= _SITE_GAP

    def _add(self, tag: str, **attributes: object) -> ElementTree.Element:
        return ElementTree.SubElement(
            self.root, tag, {name.replace("_", "-"): str(value) for name, value in attributes.items()}
        )

    def text(self, x: float, y: float, words: str, color: str = _INK, anchor: str = "middle") -> None:
        self._add("text", x=x, y=y, fill=color, text_anchor=anchor).text = words

    def _stroke(self, path: str, color: str, on_top: bool = False, **style: object) -> None:
        if on_top:  # A margin of paper breaks whatever passes beneath.
            self._add("path", d=path, stroke=_PAPER, stroke_width=9, fill="none")
        self._add(
            "path",
            d=path,
            stroke=color,
            fill="none",
            **{"stroke_width": 2.4, "stroke_linecap": "round", **style},
        )

    def _cap(self, x: float, reach: float, lanes: list[Lane], colors: list[str]) -> None:
        middle = sum(self.heights[lane] for lane in lanes) / 2
        halves = [
            f"M{x} {self.heights[lane]}Q{x + reach} {self.heights[lane]} {x + reach} {middle}"
            for lane in lanes
        ]
        self._stroke("".join(halves), _PAPER, stroke_width=9, stroke_linecap="butt")
        for half, color in zip(halves, colors, strict=True):
            self._stroke(half, color)

    def _braid(self, lanes: list[Lane], right: float) -> None:
        over, under = lanes
        middle = (self.left + right) / 2
        for start, end in ((under, over), (over, under)):
            y, y_end = self.heights[start], self.heights[end]
            self._stroke(
                f"M{self.left} {y}C{middle} {y} {middle} {y_end} {right} {y_end}",
                self.colors[start],
                on_top=True,
            )
        self.colors[over], self.colors[under] = self.colors[under], self.colors[over]

    def _measure(self, lanes: list[Lane], right: float) -> None:
        start, end = (self.left + right) / 2 - _CAP - 6, (self.left + right) / 2 + _CAP + 6
        before, after = [self.colors[lane] for lane in lanes], self.colors[min(lanes)]
        self._cap(start, _CAP, lanes, before)
        self._cap(end, -_CAP, lanes, [after] * 2)
        for lane, color in zip(lanes, before, strict=True):
            self._stroke(f"M{self.left} {self.heights[lane]}H{start}", color)
            self._stroke(f"M{end} {self.heights[lane]}H{right}", after)
            self.colors[lane] = after

    def _dots(self, mark: Mark, lanes: list[Lane], x: float, color: str) -> None:
        heights = [self.heights.get(lane, self.bottom - _LANE / 2) for lane in lanes]
        if mark.gate.role >= Role.DETECTOR:
            top, low = (
                (min(heights) - 4, min(heights) + 4) if heights else (_TOP - 4, self.bottom - _LANE + 8)
            )
            self._stroke(
                f"M{x} {top}V{low}", color, stroke_width=1.2, stroke_dasharray="none" if heights else "4 4"
            )
            return
        self._stroke(f"M{x} {min(heights)}V{max(heights)}", color, stroke_width=1.4)
        for lane in dict.fromkeys(lanes):
            if lane in self.heights:
                self._add(
                    "circle",
                    cx=x,
                    cy=self.heights[lane],
                    r=4,
                    fill=_PAPER if mark.bit else color,
                    stroke=color,
                    stroke_width=1.4,
                )

    def column(self, marks: list[Mark]) -> None:
        placed = [(mark, [lane for code in mark.codes for lane in _lanes_of(code)]) for mark in marks]
        shaped = [
            (mark.gate.role == Role.BRAID or _is_cap(mark)) and set(lanes) <= self.heights.keys()
            for mark, lanes in placed
        ]
        labels = [
            "" if own and mark.gate.role == Role.BRAID else _label(mark)
            for mark, own in zip(marks, shaped, strict=True)
        ]
        right = self.left + round(max(_MIN_WIDTH, *(len(label) * _CHARACTER + 12 for label in labels)))
        taken = {lane for (_, lanes), own in zip(placed, shaped, strict=True) if own for lane in lanes}
        self.extend(right, taken)
        for (mark, lanes), own, label in zip(placed, shaped, labels, strict=True):
            color, middle = _NOISE if IS_NOISE[mark.gate.code] else _INK, (self.left + right) / 2
            if not own:
                self._dots(mark, lanes, middle, color)
            elif mark.gate.role == Role.BRAID:
                self._braid(lanes, right)
            else:
                self._measure(lanes, right)
            if label:
                self.text(
                    middle,
                    min((self.heights[lane] for lane in lanes if lane in self.heights), default=_TOP) - 9,
                    label,
                    color,
                )
        self.left = right

    def extend(self, right: float, taken: set[Lane]) -> None:
        for lane, height in self.heights.items():
            if lane not in taken:
                self._stroke(f"M{self.left} {height}H{right}", self.colors[lane])


def draw_worldlines(picture: Picture) -> str:
    canvas = _Canvas(picture)
    for marks in picture.columns:
        canvas.column(marks)
    canvas.extend(canvas.left + 10, set())
    width, height = max(canvas.left + 24, len(picture.notice) * _CHARACTER + 24), canvas.bottom
    if picture.notice:
        canvas.text(12, height + 6, picture.notice, anchor="start")
        height += 18
    canvas.root.attrib.update(width=f"{width:g}", height=f"{height:g}", viewBox=f"0 0 {width:g} {height:g}")
    ElementTree.indent(canvas.root, "")
    return ElementTree.tostring(canvas.root, encoding="unicode")
