"""An answer in words and rounded figures, alike in the terminal and on the page."""
