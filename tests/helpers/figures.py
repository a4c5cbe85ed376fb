"""Looking into Matplotlib figures."""

from itertools import combinations
from unittest import mock

from matplotlib.text import Text


def drawn(ax, label):
    """Return the points of the line with this label."""
    return next(line for line in ax.lines if line.get_label() == label).get_xydata()


def misplaced_texts(figure):
    """Return the texts that leave the figure, and the pairs of texts that overlap, as the figure is really drawn."""
    boxes = {}
    draw_text = Text.draw

    def draw_and_record(text, renderer):
        draw_text(text, renderer)
        if text.get_visible() and text.get_text().strip():
            # The method of Text leaves out an annotation's arrow. Texts may touch by one pixel.
            boxes[text] = Text.get_window_extent(text, renderer).padded(-1)

    with mock.patch.object(Text, "draw", draw_and_record):
        figure.canvas.draw()

    outside = [text.get_text() for text, box in boxes.items() if figure.bbox.count_contains(box.corners()) < 4]
    overlapping = [
        (first.get_text(), second.get_text())
        for first, second in combinations(boxes, 2)
        if boxes[first].overlaps(boxes[second])
    ]
    return outside + overlapping
