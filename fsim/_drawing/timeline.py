"""The text timeline: a row for each site, with time running to the right."""

from fsim._drawing.layout import Picture, site_of


def draw_timeline(picture: Picture) -> str:
    """A gate is written out on its first site, and joined to a `*` on each of its others."""
    lanes = {site: 2 * lane for lane, site in enumerate(picture.sites)}
    names = [f"{'q' * is_qubit}{index}: " for is_qubit, index in picture.sites]
    margin, height = max(map(len, names), default=0), 2 * len(names)
    rows = [" " * margin + " " if row % 2 else names[row // 2].rjust(margin) + "-" for row in range(height)]
    for column in picture.columns:
        cells: dict[int, str] = {}
        for mark in column:
            # A gate that reaches a hidden site runs off the bottom.
            touched = sorted({lanes.get(site_of(code), height - 1) for code in mark.codes})
            first, last = (touched[0], touched[-1]) if touched else (0, height - 2)
            cells.update(dict.fromkeys(range(first, last + 1), "|" if touched else ":"))
            cells.update(dict.fromkeys((row for row in touched if row % 2 == 0), "*"))
            cells[first] = f"[{mark.text}{' > ' * bool(mark.bit)}{mark.bit}]"
        width = max(map(len, cells.values()), default=0) + 1
        for row in range(height):
            cell, fill = cells.get(row, ""), " " if row % 2 else "-"
            rows[row] += (cell if cell.startswith("[") else fill + cell).ljust(width, fill)
    return "\n".join([*(row.rstrip() for row in rows), picture.notice]).rstrip()
