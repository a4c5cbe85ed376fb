"""Hypothesis strategies for the content of files that a reader must either read or refuse."""

import re

from hypothesis import strategies as st

#: Cells that lie at the edge of what some reader accepts.
ODD_CELLS = [
    *("", " ", "\t", "\n", "\r", "\x0c", "\x1a", "\x1f", "\x85", "\u00a0", "\u2028", "\ufeff", "\0"),
    *('"', '""', '"\n"', '="1"', "'", "'=a", "#", "*", "```", ",", ";", "|", "<", "{", "Total", "None", "NA"),
    *("nan", "inf", "-inf", "1e999", "1e", "1e 5", "1e-", "0x1F", "1_0", "1,234", "1.234", "1 234", "−1", "²", "٣"),
    *("0", "-1", "91", "400", "9" * 25, "9" * 5000, "0000-00-00", "9999-99-99", "9999-12-31T23:59:59-23:59", "True"),
    *("station", "latitude", "name", "network", "column_2", "ZEROS", "POLES", "CONSTANT", "M/S"),
]

#: Any bytes, any text, and text made of what means something to a reader.
any_content = st.one_of(
    st.binary(),
    st.text(),
    st.text('a1,;.\t \n"#'),
    st.lists(st.sampled_from([*ODD_CELLS, *"\n,;" * 8])).map("".join),
)


@st.composite
def damaged(draw, valid_texts):
    """Draw one of these texts after a few accidents: it is cut, lines are lost, doubled or swapped, cells replaced."""
    text = draw(st.sampled_from(valid_texts))
    for accident in draw(st.lists(st.sampled_from(["cut", "lose", "double", "swap", "cell", "cell"]), max_size=4)):
        lines = text.split("\n")
        line_indices = st.integers(0, len(lines) - 1)
        index = draw(line_indices)
        if accident == "cut":
            lines = [*lines[:index], lines[index][: draw(st.integers(0, len(lines[index])))]]
        elif accident == "lose":
            del lines[index]
        elif accident == "double":
            lines.insert(index, lines[index])
        elif accident == "swap":
            other_index = draw(line_indices)
            lines[index], lines[other_index] = lines[other_index], lines[index]
        else:
            cells_and_delimiters = re.split(r"([,;\t ]+)", lines[index])
            position = draw(st.integers(0, len(cells_and_delimiters) - 1))
            cells_and_delimiters[position] = draw(st.sampled_from(ODD_CELLS) | st.text(max_size=4))
            lines[index] = "".join(cells_and_delimiters)
        text = "\n".join(lines)
    return text
