"""A table comes back from every form, and damage gives a table or one of simci's own errors.

Each case has its own seed. FUZZ_CASES=2000 runs that many for each form, and not just a few.
"""

import bz2
import csv
import gzip
import io
import json
import lzma
import os
import traceback
import warnings
import zipfile
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import pandas as pd
import pytest

from simci.data.reading import load

CASES = int(os.environ.get("FUZZ_CASES", 4))
MEMORY = "LAMMPS (29 Aug 2024)\nPer MPI rank memory allocation\n"
TOKENS = [
    *(bytes([byte]) for byte in b"\"',;\t \n\r\0#=[]{}<>\\-.:&e0\xff"),
    *b'nan inf 1e999 0x1A Total null true \\ud800 "" 1:30 2024-13-45 20251001 %s ../ <a/>'.split(),
    b"9" * 25,
    b"-1 days +23:58:16",
    "٣²−".encode(),
]


def lines(frame, form):
    return "".join(form.format(*row) + "\n" for row in frame.astype(object).to_numpy())


def saved(write):
    def form(frame):
        write(frame, buffer := io.BytesIO())
        return buffer.getvalue()

    return form


def zipped(frame, buffer):
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("run.csv"), frame.to_csv(index=False))


def netlogo_spreadsheet(frame):
    runs = np.array_split(frame[["a", "b"]].to_numpy(), 3)
    rows = [
        ['"[run number]",1,1,2,2,3,3'],
        ["load,0.5,,0.5,,0.5,"],
        ['"[all run data]"' + ",a,b" * 3],
    ]
    for i in range(len(runs[0])):
        rows.append(
            ["", *(cell for run in runs for cell in (run[i] if i < len(run) else ["", ""]))]
        )
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def scavetool(frame):
    times = " ".join(map(str, frame["n"]))
    rows = (f"r,vector,m,{c}:vector,,,{times},{' '.join(map(str, frame[c]))}\n" for c in "ab")
    return "run,type,module,name,attrname,attrvalue,vectime,vecvalue\n" + "".join(rows)


def xml(frame):
    cells = ({k: quoteattr(str(v)) for k, v in row.items()} for row in frame.to_dict("records"))
    rows = ('<t time={n}><v id="x" a={a}><e b={b}/></v></t>\n'.format(**row) for row in cells)
    return f'<?xml version="1.0"?>\n<r>\n{"".join(rows)}</r>\n'


def wrapped(frame):
    text = frame.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC)
    return "".join('"' + line.replace('"', '""') + '"\n' for line in text.splitlines())


# Each writes the columns n, a and b.
FORMS = {
    "csv": lambda f: f.to_csv(index=False),
    "german": lambda f: "Title\n\n" + f.to_csv(sep=";", decimal=",", quoting=csv.QUOTE_ALL),
    "utf-16": lambda f: f.to_csv(sep="\t").encode("utf-16"),
    "aligned": lambda f: "# n a b\n" + lines(f, "{:>4} {:>25} {:>25}"),
    "wrapped": wrapped,
    "durations": lambda f: f.assign(
        n=pd.to_timedelta(f["n"] - 3, "s"),
        at=pd.Timestamp(2024, 1, 1) + pd.to_timedelta(f["n"], "h"),
    ).to_csv(date_format="%d.%m.%Y %H:%M"),
    "gzip": lambda f: gzip.compress(f.to_csv().encode(), mtime=0),
    "bzip2": lambda f: bz2.compress(f.to_csv().encode()),
    "xz": lambda f: lzma.compress(f.to_csv().encode(), preset=0),
    "zip": saved(zipped),
    "json lines": lambda f: "".join(json.dumps(row) + "\n" for row in f.to_dict("records")),
    "json records": lambda f: json.dumps(f.to_dict("records"), indent=1),
    "json columns": lambda f: json.dumps(f.rename(index=str).to_dict(), sort_keys=True),
    "json split": lambda f: json.dumps(f.to_dict("split")),
    "parquet": lambda f: f.assign(label="x").to_parquet(),
    "npy": saved(lambda f, buffer: np.save(buffer, f.to_records(index=False))),
    "npz": saved(lambda f, buffer: np.savez(buffer, **f)),
    "xlsx": saved(lambda f, buffer: f.to_excel(buffer)),
    "pairs": lambda f: lines(f, "n={}, a={}, b={}"),
    "xvg": lambda f: '@TYPE xy\n@ s0 legend "a"\n@ s1 legend "b"\n' + lines(f, "{} {} {}"),
    "plumed": lambda f: "#! FIELDS n a b\n" + lines(f, " {} {} {}"),
    "lammps one": lambda f: f"{MEMORY}Step a b\n{lines(f, '{} {} {}')}Loop time of 1\n",
    "lammps multi": lambda f: MEMORY + lines(f, "--- Step {} --- CPU = 1 (sec) ---\na = {} b = {}"),
    "lammps yaml": lambda f: (
        f"{MEMORY}keywords: ['Step', 'a', 'b', ]\ndata:\n{lines(f, '  - [{}, {}, {}, ]')}...\n"
    ),
    "lammps blocks": lambda f: (
        "# Averages\n# TimeStep Number-of-rows\n# Row a b\n" + lines(f, "{} 1\n1 {} {}")
    ),
    "stan": lambda f: (
        "# save_warmup = 1\n# num_warmup = 1\n# thin = 1\nlp__,a,b\n0,9,9\n" + lines(f, "{},{},{}")
    ),
    "netlogo table": lambda f: (
        '"BehaviorSpace results"\n"[run number]","[step]","a","b"\n'
        + lines(f, '"1","{}","{}","{}"')
    ),
    "netlogo spreadsheet": netlogo_spreadsheet,
    "netlogo plot": lambda f: (
        '"""a""",,,,"""b"""\nx,y,color,pen down?,x,y,color,pen down?\n'
        + lines(f, "{0},{1},5,true,{0},{2},5,true")
    ),
    "omnet": lambda f: (
        'version 3\nrun r\nitervar x 1\nvector 0 m a TV\nattr unit s\nvector 1 m "b" ETV\n'
        + lines(f, "0\t{0}\t{1}\n1\t7\t{0}\t{2}")
    ),
    "scavetool": scavetool,
    "scavetool sheet": lambda f: (
        "a m (#0 - G-0-20240101-10:00:00-7),,b m (#0 - G-0-20240101-10:00:00-7),\n"
        + lines(f, "{0},{1},{0},{2}")
    ),
    "sumo csv": lambda f: (
        "interval_begin;interval_id;interval_nVehSeen;interval_speed;a;b\n"
        + lines(f, "{};d;0;-1;{};{}")
    ),
    "jaamsim": lambda f: (
        "Scenario\tReplication\ta\t\tb\t\n" + lines(f, "1\t{}\t{}\t\t{}\t") + "1\t\t1\t1\t1\t1\n"
    ),
    "xml": xml,
}


def random_table(rng):
    n = int(rng.choice([3, 9, 30, 120]))

    def column():
        values = rng.normal(rng.choice([0, 5]), 1, n) * 10.0 ** rng.integers(-7, 9)
        form = rng.choice([".0f", ".1f", ".2f", ".4f", ".3e", ".14g"])
        return [float(format(value, form)) for value in values]

    return pd.DataFrame({"n": range(n), "a": column(), "b": column()})


def written(form, frame):
    content = FORMS[form](frame)
    return content.encode() if isinstance(content, str) else content


def damaged(content, rng):
    for _ in range(rng.choice([1, 1, 2, 6])):
        # Most of a format's rules concern its start.
        at = int(rng.integers(min(len(content), rng.choice([150, 10**9])) + 1))
        end = at + int(rng.choice([0, 1, 1, 4, 40, 10**9]))
        source = int(rng.integers(len(content) + 1))
        fillers = [b"", rng.bytes(1), TOKENS[rng.integers(len(TOKENS))], content[source:][:60]]
        content = content[:at] + fillers[rng.choice([0, 1, 2, 2, 3])] + content[end:]
    return content


@pytest.mark.parametrize("form", FORMS)
def test_a_table_comes_back(form):
    for seed in range(max(CASES // 4, 1)):
        frame = random_table(np.random.default_rng([seed, *form.encode()]))
        parts = load(io.BytesIO(written(form, frame))).parts()
        found = {name: column.tolist() for part in parts for name, column in part.frame.items()}
        assert [found["a"], found["b"]] == [frame["a"].tolist(), frame["b"].tolist()], seed


@pytest.mark.parametrize("form", FORMS)
def test_damage_gives_a_table_or_a_clear_error(form):
    for seed in range(CASES):
        rng = np.random.default_rng([seed, *form.encode()])
        check(damaged(written(form, random_table(rng)), rng))


def check(content):
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            table = load(io.BytesIO(content))
            parts = table.parts()
    except ValueError as error:
        origin = traceback.extract_tb(error.__traceback__)[-1]
        if "simci" not in Path(origin.filename).parts or not origin.line.startswith("raise"):
            raise
        assert "\n" not in str(error)
        return
    known = table.known
    named = {known.clock, known.run, known.series, *known.groups, *known.settings} - {None}
    assert named <= set(table.frame.columns)
    assert all(len(part.frame) and part.frame.index.is_unique for part in parts)


@pytest.mark.parametrize(
    "content",
    [rb'[{"\ud800": "\udc00"}]', b"LAMMPS (1\nkeywords: []\n", b'\n[run number]","a"\n"1","2"\n'],
)
def test_rare_damage(content):
    check(content)
