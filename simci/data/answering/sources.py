"""One table from what the user gave: a file, data in memory, or a list of either, one per run."""

from dataclasses import replace
from typing import Any

from simci.data.answering.expressions import compared_with_text
from simci.data.answering.question import Question
from simci.data.reading import ReadOptions, Table, load


def read_source(data: Any, question: Question, options: ReadOptions) -> Table:
    keys = [*question.by, *filter(None, [question.replication])]
    keys += [name for text in question.where for name in compared_with_text(text)]
    return load(data, replace(options, keys=tuple(keys)))
