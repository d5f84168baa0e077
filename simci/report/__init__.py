"""Notebooks to HTML: check the parameters, run with papermill, render, and link into a book.

`build.py` and `sweep.py` lead a notebook through these files:

- reading it: sources, parameters, entries, student;
- running it: batch, execute, files, resume;
- its page: page, cells, prose, maths, tables, rerun, templating;
- the folder: book, chapters, lookup, index, search, and pairs for saved notebooks.
"""

from simci.report.build import build_book, build_page

__all__ = ["build_book", "build_page"]
