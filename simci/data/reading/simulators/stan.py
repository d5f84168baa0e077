"""Stan's CSV, as CmdStan and RStan write it: a chain's draws, between comments on its settings."""

import re
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from simci.data.reading.choices import ReadOptions
from simci.data.reading.delimited import read_lines
from simci.data.reading.names import name_places
from simci.data.reading.rows import build_table
from simci.data.reading.separator import names_in
from simci.data.reading.spelling import is_comment, is_value
from simci.data.reading.table import Known, Table
from simci.data.reading.unpack import lines_of, peek

# The file may have been saved again, with quotes and another separator.
NAMES = r'(?im)^(?![ "]*#)(?:.*[,;\t])?[ "]*lp__\b.*'
SIGN = NAMES + r'|^"?# *(?:stan_version_major|save_warmup) *='
SETTING = re.compile(r"# *(\w+) *= *(\w+)")
CHAIN = "chain__"
SAMPLERS = re.compile(r"(?!lp__|chain__)\w+__|\.iteration|\.draw")
NO_DRAWS = "these are the steps of Stan's optimizer, not draws; run Stan with method=sample"
RESAMPLED = (
    "Stan's Pathfinder resampled these draws, so they repeat and are not independent; run Stan "
    "with method=sample"
)


@dataclass
class _Chain:
    settings: dict[str, str]
    draws: list[int] = field(default_factory=list)  # their lines
    adapted: int | None = None  # how many draws stand above the end of adaptation

    @property
    def lead_in(self) -> int:
        """How many of the first rows are no draws from the target."""
        setting = self.settings.get
        if setting("method") == "variational":
            return 1
        if self.adapted is not None:
            return self.adapted
        if setting("save_warmup") not in ("1", "true") or setting("algorithm") == "fixed_param":
            return 0
        counts = setting("num_warmup") or setting("warmup", ""), setting("thin", "1")
        warmup, thin = (int(count) if count.isdecimal() else 0 for count in counts)
        return -(-warmup // max(thin, 1))


def read_chains(text: IO[str], options: ReadOptions) -> Table | None:
    header, chains = _survey(text, named=bool(re.search(NAMES, peek(text))))
    names, separator = names_in(header)
    if not chains or len(names) < 2 or any(map(is_value, names)):  # in a summary, lp__ names a row
        return None
    left_out = [line for chain in chains for line in chain.draws[: chain.lead_in]]
    kept = {line for chain in chains for line in chain.draws[chain.lead_in :]}
    if not kept:
        raise ValueError("this chain holds only its warm-up; let Stan finish")
    lines = (line if number in kept else "\n" for number, line in lines_of(text))
    table = build_table(read_lines(names, lines, separator, 1, options), options, only_data=True)
    setting, frame = chains[0].settings.get, table.frame
    method = setting("method", "pathfinder" if "lp_approx__" in names else "sample")
    if left_out:
        what = "the approximation's mean" if method == "variational" else "Stan's warm-up draws"
        table.notes.append(f"Left out {what}: {name_places('line', left_out)}.")
    if method in ("variational", "pathfinder", "laplace"):
        table.notes.append(f"These draws share the bias of Stan's {method} approximation.")
    if len(chains) > 1:
        frame[CHAIN] = np.searchsorted([chain.draws[0] for chain in chains], frame.index, "right")
    refusal = NO_DRAWS if method == "optimize" else ""
    unweighted = setting("num_paths") == "1" or setting("psis_resample") in ("0", "false")
    if method == "pathfinder" and not unweighted:
        refusal = RESAMPLED
    diverged = int((frame["divergent__"] == 1).sum()) if "divergent__" in frame else 0
    why = (
        f"{diverged:,} of Stan's {len(frame):,} draws are divergent, so the means may be biased; "
        "raise adapt_delta or reparameterize the model, or give --as-is to accept that risk"
    )
    bookkeeping = tuple(name for name in frame if SAMPLERS.fullmatch(name))
    run = next((name for name in (CHAIN, ".chain") if name in frame), None)
    unfit = tuple((n, why) for n in frame if diverged and n != run and not SAMPLERS.fullmatch(n))
    table.known = Known(
        "Stan's output",
        run=run,
        bookkeeping=bookkeeping,
        refusal=refusal,
        sampler=True,
        unfit=unfit,
    )
    return table


def _survey(text: IO[str], named: bool) -> tuple[str, list[_Chain]]:
    """The line of names, which has lp__ if `named`, and each chain: joined files hold several."""
    header, settings = "", {}
    chains: list[_Chain] = []
    for number, line in lines_of(text):
        bare = line.strip(' \t\n",;')
        if bare.startswith("# Adaptation terminated") and chains:
            chains[-1].adapted = len(chains[-1].draws)
        elif setting := SETTING.match(bare):
            settings[setting[1]] = setting[2].lower()
        elif not bare or is_comment(bare):
            continue
        elif line == header or (not header and (not named or re.match(NAMES, line))):
            header = line
            chains.append(_Chain(dict(settings)))
        elif chains:
            chains[-1].draws.append(number)
    return header, [chain for chain in chains if chain.draws]
