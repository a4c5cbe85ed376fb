"""Looking into Matplotlib figures."""

from itertools import combinations


def drawn(ax, label):
    """The points of the line with this label."""
    return next(line for line in ax.lines if line.get_label() == label).get_xydata()


def text_faults(figure):
    """The texts that overlap each other or leave the figure, as it is really drawn."""
    from matplotlib.text import Text

    boxes, draw = {}, Text.draw

    def note(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            boxes[text] = Text.get_window_extent(text, renderer).padded(-1)

    Text.draw = note
    try:
        figure.canvas.draw()
    finally:
        Text.draw = draw
    outside = [text.get_text() for text, box in boxes.items() if figure.bbox.count_contains(box.corners()) < 4]
    pairs = combinations(boxes, 2)
    return outside + [(a.get_text(), b.get_text()) for a, b in pairs if boxes[a].overlaps(boxes[b])]
