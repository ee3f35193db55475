"""Draws the results of `compare.py` as an SVG."""

_ROW_HEIGHT = 24
_BAR_LEFT = 110
_MAX_BAR_WIDTH = 440


def draw_chart(groups: dict[str, dict[str, float]]) -> str:
    """Return a bar chart. `groups` maps each title to the seconds that each tool took."""
    shapes, top = [], 8
    for title, times in groups.items():
        top += _ROW_HEIGHT
        shapes.append(f'<text x="10" y="{top - 6}" font-weight="bold">{title}</text>')
        for tool, seconds in sorted(times.items(), key=lambda item: item[1]):
            width = round(_MAX_BAR_WIDTH * seconds / max(times.values()))
            colour = "#1f6feb" if tool == "geopkg" else "#9aa4ae"
            label = f"{seconds:.2f} s ({seconds / times['git clone']:.1f} x)"
            bar = f'x="{_BAR_LEFT}" y="{top + 2}" width="{width}" height="17"'
            shapes += [
                f'<text x="{_BAR_LEFT - 8}" y="{top + 15}" text-anchor="end">{tool}</text>',
                f'<rect {bar} fill="{colour}"/>',
                f'<text x="{_BAR_LEFT + width + 6}" y="{top + 15}">{label}</text>',
            ]
            top += _ROW_HEIGHT
        top += 10

    size = f'width="{_BAR_LEFT + _MAX_BAR_WIDTH + 130}" height="{top}"'
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">'
    )
    return "\n".join([opening, f'<rect {size} fill="white"/>', *shapes, "</svg>\n"])
