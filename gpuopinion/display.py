"""Numbers and tables for people: as text, and in a notebook."""

import html
import math


def supported(value: float, lower: float, upper: float, group: str = "") -> str:
    """`value` to the last digit that its bounds support: it is out by less than 1 in that digit.

    With a `group` mark, as for totals, zeros fill out a large number.
    """
    error = max(upper - value, value - lower, abs(value) * 1e-12)
    if error == 0 or (value == lower == 0 and upper < 1e-290):
        return "0"
    if not math.isfinite(error):
        return f"{lower:.2g}..{upper:.2g}"
    place = math.ceil(math.log10(2 * error))
    digits = math.floor(math.log10(abs(value))) - place if value else -1
    if digits < 1:  # hardly a digit is known, so the bounds say more
        unit = 10.0 ** max(place - 2, -300)
        return f"{math.floor(lower / unit) * unit:.6g}..{math.ceil(upper / unit) * unit:.6g}"
    if group and 1 <= abs(value) < 1e15:
        return f"{round(float(value), -place):{group}.{max(-place, 0)}f}"
    return f"{value:.{-place}f}" if place <= 0 and abs(value) >= 1e-4 else f"{value:.{digits}e}"


def table(header: list[str], rows: list[list[str]], left: int) -> str:
    """Aligned columns; column `left` holds names."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if place == left else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in [header, *rows]
    )


def html_table(header: list[str], rows: list[list[str]], notes: list[str]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{_escaped(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    below = "".join(f"<p>{_escaped(note)}</p>" for note in notes)
    return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>{below}"


def _escaped(text: str) -> str:
    """Notebooks also typeset what lies between dollar signs, unless an element parts them."""
    return html.escape(text).replace("$", "<span>$</span>")
