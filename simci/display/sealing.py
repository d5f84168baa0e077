"""Recognising an exercise's answer without showing it. report/templates/book.js does the same."""

import hashlib

STEPS = 100  # of the grid on which an answer is sealed, in each tolerance


def seal(question: str, expected: float, within: float) -> str:
    return _digest(question, round(STEPS * expected / within))


def opens(key: str, question: str, answer: float, within: float) -> bool:
    """Whether `answer` is `within` of the sealed number, give or take 2% of that distance."""
    step = round(STEPS * answer / within)
    return any(_digest(question, step + i) == key for i in range(-STEPS - 1, STEPS + 2))


def _digest(question: str, step: int) -> str:
    return hashlib.sha256(f"{question}\n{step}".encode()).hexdigest()[:16]
