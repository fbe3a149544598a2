"""The text timeline: a row for each site, with time running to the right."""

from fsim._drawing.arrangement import Mark, Picture, Site, site_of


def _draw_column(marks: list[Mark], site_rows: dict[Site, int]) -> list[str]:
    """A gate is written out on its first site, and joined to a `*` on each of its others."""
    height = 2 * len(site_rows)
    cells: dict[int, str] = {}
    for mark in marks:
        # A gate that reaches a hidden site runs off the bottom.
        touched = sorted({site_rows.get(site_of(code), height - 1) for code in mark.codes})
        first, last = (touched[0], touched[-1]) if touched else (0, height - 2)
        cells.update(dict.fromkeys(range(first, last + 1), "|" if touched else ":"))
        cells.update(dict.fromkeys((row for row in touched if row % 2 == 0), "*"))
        cells[first] = f"[{mark.with_bit(mark.text)}]"
    width = max(map(len, cells.values()), default=0) + 1
    rows = []
    for row in range(height):
        cell, fill = cells.get(row, ""), " " if row % 2 else "-"
        rows.append((cell if cell.startswith("[") else fill + cell).ljust(width, fill))
    return rows


def draw_timeline(picture: Picture, max_width: int) -> str:
    """Columns that would pass `max_width` go on in another panel below. A panel has at least one."""
    site_rows = {site: 2 * position for position, site in enumerate(picture.sites)}
    names = [f"{'q' * is_qubit}{index}: -" for is_qubit, index in picture.sites]
    margin_width = max(map(len, names), default=0)
    margin = [row.rjust(margin_width) for name in names for row in (name, "")]
    panels = [margin]
    for marks in picture.columns:
        column = _draw_column(marks, site_rows)
        if panels[-1] is not margin and len(panels[-1][0]) + len(column[0]) > max_width:
            panels.append(margin)
        panels[-1] = [row + cell for row, cell in zip(panels[-1], column, strict=True)]
    drawn = ["\n".join(row.rstrip() for row in panel) for panel in panels]
    return "\n".join(["\n(continued)\n".join(drawn), picture.notice]).rstrip()
