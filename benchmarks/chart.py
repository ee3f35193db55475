"""Draws the comparison as an SVG."""

_ROW, _LEFT, _BAR = 24, 110, 440


def draw(groups: dict[str, dict[str, float]]) -> str:
    """Each group has a title, and the seconds that each tool took."""
    shapes, top = [], 8
    for title, times in groups.items():
        top += _ROW
        shapes.append(f'<text x="10" y="{top - 6}" font-weight="bold">{title}</text>')
        for tool, seconds in sorted(times.items(), key=lambda item: item[1]):
            width = round(_BAR * seconds / max(times.values()))
            colour = "#1f6feb" if tool == "geopkg" else "#9aa4ae"
            label = f"{seconds:.2f} s ({seconds / times['git clone']:.1f} x)"
            shapes += [
                f'<text x="{_LEFT - 8}" y="{top + 15}" text-anchor="end">{tool}</text>',
                f'<rect x="{_LEFT}" y="{top + 2}" width="{width}" height="17" fill="{colour}"/>',
                f'<text x="{_LEFT + width + 6}" y="{top + 15}">{label}</text>',
            ]
            top += _ROW
        top += 10

    size = f'width="{_LEFT + _BAR + 130}" height="{top}"'
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">'
    )
    return "\n".join([opening, f'<rect {size} fill="white"/>', *shapes, "</svg>\n"])
