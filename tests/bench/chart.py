"""Draws docs/performance.svg from the table beside VPP in docs/performance.md."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
COLOURS = {"VPP": "#9aa0a6", "rwgate, routed": "#8ab4f8", "rwgate, wire": "#1a56b0"}
ROW = re.compile(r"^\| `(\w+)` \| ([\d,]+) \| (\d+) ns \| (\d+) ns.*? \| (\d+) ns", re.MULTILINE)
WIDTH, LEFT, TOP, BAR, PIXELS_PER_MPPS = 720, 190, 62, 14, 11


def text(x, y, content, anchor="start"):
    return f'<text x="{x:.0f}" y="{y}" text-anchor="{anchor}">{content}</text>'


def bar(x, y, width, colour):
    return f'<rect x="{x}" y="{y}" width="{width:.0f}" height="{BAR - 2}" fill="{colour}"/>'


def draw(manual):
    shapes = [text(LEFT, 22, "Million packets a second on one core, without drivers")]
    for place, (name, colour) in enumerate(COLOURS.items()):
        x = LEFT + 140 * place
        shapes += [bar(x, 34, BAR, colour), text(x + BAR + 6, 44, name)]
    y = TOP
    for workload, rules, *times in ROW.findall(manual):
        shapes.append(text(LEFT - 10, y + BAR + 10, f"{workload}, {rules} rules", "end"))
        for nanoseconds, colour in zip(times, COLOURS.values()):
            rate = 1000 / int(nanoseconds)
            width = rate * PIXELS_PER_MPPS
            shapes += [bar(LEFT, y, width, colour), text(LEFT + width + 5, y + 10, f"{rate:.1f}")]
            y += BAR
        y += BAR
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y}"'
            ' font-family="sans-serif" font-size="12">',
            '<rect width="100%" height="100%" fill="white"/>',
            *shapes,
            "</svg>\n",
        ]
    )


if __name__ == "__main__":
    (DOCS / "performance.svg").write_text(draw((DOCS / "performance.md").read_text()))
