"""The ids by which the book's index links to what a notebook shows."""

import re


def claim_id(claim: str) -> str:
    return "-".join(["claim", *re.findall(r"[a-z0-9]+", claim.lower())])
