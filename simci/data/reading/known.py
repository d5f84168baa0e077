"""What a format says about its own columns, so that nobody has to guess or give a flag."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Known:
    """Each field names columns of the table. A plain CSV knows nothing, and leaves them empty."""

    format: str = ""  # completes "Read as ...", such as "a LAMMPS log"
    clock: str | None = None  # orders a run's rows, and is no measure
    run: str | None = None  # tells independent runs apart
    groups: tuple[str, ...] = ()  # tell apart what must not be pooled, such as two detectors
    settings: tuple[str, ...] = ()  # inputs; runs that differ in one are different designs
    bookkeeping: tuple[str, ...] = ()  # no measures, unless the user names them
    states: tuple[str, ...] = ()  # columns, or series, whose value holds until the next row
    # In a long table, the column that names each row's series. The last column has the values.
    series: str | None = None
    refusal: str = ""  # why the rows give no interval, unless other runs join them
    sampler: bool = False  # the runs are a sampler's chains
    unfit: tuple[tuple[str, str], ...] = ()  # columns, each with why its mean would mislead
