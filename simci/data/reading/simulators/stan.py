"""Stan's CSV, as CmdStan and RStan write it: a chain's draws, between comments on its settings."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from simci.data.reading.names import name_places
from simci.data.reading.separator import names_in
from simci.data.reading.source import Source
from simci.data.reading.spelling import is_comment, is_value
from simci.data.reading.table import Known, Table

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
        return math.ceil(warmup / max(thin, 1))


def read_chains(source: Source) -> Table | None:
    header, chains = _survey(source)
    names, separator = names_in(header)
    if not chains or len(names) < 2 or any(map(is_value, names)):  # in a summary, lp__ names a row
        return None
    left_out = [line for chain in chains for line in chain.draws[: chain.lead_in]]
    kept = {line for chain in chains for line in chain.draws[chain.lead_in :]}
    if not kept:
        raise ValueError("this chain holds only its warm-up; let Stan finish")
    draws = ((number, line) for number, line in source.lines() if number in kept)
    table = source.table(names, draws, separator, resaved=True)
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
    known = table.known = Known("Stan's output", refusal=refusal, sampler=True)
    known.run = next((name for name in (CHAIN, ".chain") if name in frame), None)
    known.bookkeeping = tuple(name for name in frame if SAMPLERS.fullmatch(name))
    if "divergent__" in frame and (count := (frame["divergent__"] == 1).sum()):
        why = (
            f"{count:,} of Stan's {len(frame):,} draws are divergent, so the means may be biased; "
            "raise adapt_delta or reparameterize the model, or give --as-is to accept that risk"
        )
        known.unfit = {name: why for name in frame if name not in (known.run, *known.bookkeeping)}
    return table


def _survey(source: Source) -> tuple[str, list[_Chain]]:
    """The line of names, and each chain: joined files hold several."""
    header, settings = "", {}
    named = re.search(NAMES, source.sign.string)  # else the first line of cells has the names
    chains: list[_Chain] = []
    for number, line in source.lines():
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
