"""The SVG of Majorana world lines, with time running to the right.

Two Majoranas that are paired, as in the vacuum or by a measurement, are joined by a cap. In a braid the
first Majorana crosses over the second. Any other gate that exchanges Majoranas is a flat crossing under its
name. Each line keeps its colour as it moves.
"""

import math
from xml.etree import ElementTree

from fsim._drawing.arrangement import Mark, Picture
from fsim._language.gates import Role, Trait
from fsim._language.targets import INDEX, KIND, MAJORANA, MODE, NEGATED

_LANE, _SITE_GAP, _MARGIN, _TOP = 26, 14, 62, 34
_CHARACTER = 6.8  # The width of a letter of the 11 px monospaced font.
_MIN_WIDTH, _CAP = 58, 20
_ROUNDING = 1e-12
_INK, _PAPER, _NOISE, _FAINT = "#24292f", "#ffffff", "#b42318", "#6e7781"
_COLORS = "#0072b2", "#d55e00", "#009e73", "#b0569b", "#c88a00", "#3a9fd6"

Lane = tuple[bool, int]  # Whether it is a qubit, and the index of that or of a Majorana.


def _lanes_of(code: int) -> list[Lane]:
    index = code & INDEX
    return (
        [(False, 2 * index), (False, 2 * index + 1)]
        if code & KIND == MODE
        else [(code & KIND != MAJORANA, index)]
    )


def _lanes(mark: Mark) -> list[Lane]:
    return [lane for code in mark.codes for lane in _lanes_of(code)]


def _is_majorana_pair(mark: Mark) -> bool:
    return [is_qubit for is_qubit, _ in _lanes(mark)] == [False, False]


def _is_cap(mark: Mark) -> bool:
    return mark.gate.has(Trait.MEASURES) and _is_majorana_pair(mark)


def _moves(mark: Mark) -> dict[Lane, Lane]:
    """Where a gate takes each of its Majoranas, up to sign. Empty unless it exchanges some."""
    gate, lanes = mark.gate, _lanes(mark)
    if gate.role == Role.MODE_GATE:
        rotations = gate.rotations
    elif gate.role == Role.ROTATION and _is_majorana_pair(mark):
        rotations = ((1.0, (0, 1)),)
    else:
        return {}
    angle = mark.args[0] if mark.args else gate.default
    occupants = list(lanes)
    for factor, majoranas in rotations:
        # exp(k pi/4 ga gb) exchanges ga and gb if k is odd, keeps them if k is even, and otherwise mixes them.
        if len(majoranas) == 2 and abs(math.cos(2 * factor * angle)) < _ROUNDING:
            a, b = majoranas
            occupants[a], occupants[b] = occupants[b], occupants[a]
    return {} if occupants == lanes else dict(zip(occupants, lanes, strict=True))


def _label(mark: Mark, has_shape: bool) -> str:
    """What the shape alone does not tell."""
    if has_shape and mark.gate.role == Role.BRAID:
        return ""
    ascending = mark.codes == sorted(mark.codes, key=lambda code: code & INDEX)
    plain = ascending and not any(code & NEGATED for code in mark.codes)
    if has_shape and _is_cap(mark) and plain:
        return mark.bit if mark.head == "M" else mark.with_bit(mark.head)
    return mark.with_bit(mark.text)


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
        for position, (is_qubit, index) in enumerate(picture.sites):
            lanes = [(True, index)] if is_qubit else _lanes_of(index)
            for lane in lanes:
                self.heights[lane] = self.bottom
                self.colors[lane] = _INK if is_qubit else _COLORS[position % len(_COLORS)]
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

    def _cross(self, moves: dict[Lane, Lane], right: float, last_on_top: bool) -> None:
        middle = (self.left + right) / 2
        for start, end in moves.items():
            y, y_end = self.heights[start], self.heights[end]
            curve = f"M{self.left} {y}C{middle} {y} {middle} {y_end} {right} {y_end}"
            self._stroke(curve, self.colors[start], on_top=last_on_top)
        self.colors.update({end: self.colors[start] for start, end in moves.items()})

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
        if not mark.gate.has(Trait.ACTS):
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

    def _has_shape(self, mark: Mark) -> bool:
        """Whether the gate bends its lines. Any other is dots on straight lines."""
        bends = mark.gate.role == Role.BRAID or _is_cap(mark) or bool(_moves(mark))
        return bends and set(_lanes(mark)) <= self.heights.keys()

    def column(self, marks: list[Mark]) -> None:
        labels = [_label(mark, self._has_shape(mark)) for mark in marks]
        right = self.left + round(max(_MIN_WIDTH, *(len(label) * _CHARACTER + 12 for label in labels)))
        middle = (self.left + right) / 2
        self.extend(right, taken={lane for mark in marks if self._has_shape(mark) for lane in _lanes(mark)})
        for mark, label in zip(marks, labels, strict=True):
            lanes = _lanes(mark)
            color = _NOISE if mark.gate.has(Trait.NOISE) else _FAINT if mark.gate.name == "TICK" else _INK
            if not self._has_shape(mark):
                self._dots(mark, lanes, middle, color)
            elif mark.gate.role == Role.BRAID:
                over, under = lanes
                self._cross({under: over, over: under}, right, last_on_top=True)
            elif _is_cap(mark):
                self._measure(lanes, right)
            else:
                self._cross(_moves(mark), right, last_on_top=False)
            if label:
                top = min((self.heights[lane] for lane in lanes if lane in self.heights), default=_TOP)
                self.text(middle, top - 9, label, color)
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
