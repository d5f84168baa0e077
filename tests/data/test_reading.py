"""Files as people save them give the same numbers as a clean one, or a message with the cause."""

import bz2
import gzip
import io
import json
import lzma
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import simci

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WAITS = [0.5, 1234.25, -3.0, 0.125, 7.5, 2.0]
CLEAN = "id,wait\n" + "".join(f"{i},{w}\n" for i, w in enumerate(WAITS, 1))


@pytest.fixture
def read(tmp_path):
    def read(content, *columns, **options):
        path = tmp_path / "output"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return simci.read(path, list(columns), **options)

    return read


def rows(form, spell=str):
    return "".join(form.format(i=i, w=spell(w)) + "\n" for i, w in enumerate(WAITS, 1))


def german(w):
    return f"{w:,.3f}".translate(str.maketrans(",.", ".,"))


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("run.csv", content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def npz(save=np.savez, **arrays):
    buffer = io.BytesIO()
    save(buffer, **arrays)
    return buffer.getvalue()


def lammps(table):
    return (
        "LAMMPS (2 Aug 2023)\nlattice fcc 0.8442\n"
        "run 0\nStep wait\n0 9\nLoop time of 0 on 4 procs\n"
        f"run 6000\n   Step     wait \n{table}Loop time of 1.5 on 4 procs\n\n"
        "99.5% CPU use with 4 MPI tasks\nHistogram: 1 0 0 2\n"
    )


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


FRAME = pd.DataFrame({"id": range(1, 7), "wait": WAITS})
SHEET = [["id", "wait"], *enumerate(WAITS, 1)]
FORMS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "latin-1": ("Süd\n" + CLEAN).encode("latin-1"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "My first bank model\n  customer id      wait\n" + rows("{i:>10}  {w:>10}"),
    "savetxt": "# id wait\n" + rows("{i} {w}", "{:.18e}".format),
    "fortran": "id wait\n" + rows("{i} {w}", lambda w: f"{w:.6E}".replace("E", "D")),
    "markdown": "```\n| id | wait |\n|---|---:|\n" + rows("| {i} | {w} |") + "```\n",
    "quoted": '"id", "wait"\n' + rows('"{i}", "{w}"'),
    "r": '"wait"\n' + rows('"{i}" {w}'),
    "pandas": FRAME.to_csv(),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "german": "id;wait\n" + rows("{i};{w}", german),
    "german with commas": "id,wait\n" + rows('{i},"{w}"', german),
    "german column": "wait\n" + rows("{w}", lambda w: str(w).replace(".", ",")),
    "french": "id;wait\n" + rows("{i};{w}", lambda w: german(w).replace(".", "\u202f")),
    "swiss": "id;wait\n" + rows("{i};{w}", lambda w: f"{w:,}".replace(",", "’")),
    "thousands": "id,wait\n" + rows('{i},"{w}"', "{:,}".format),
    "accounts": "id\twait\n" + rows("{i}\t{w}", lambda w: f"(${-w})" if w < 0 else f"${w:,}"),
    "units in cells": "wait\n" + rows("{w} min"),
    "units row": CLEAN.replace("wait\n", "wait\n,[min]\n"),
    "units row of a dash": CLEAN.replace("wait\n", "wait\n,-\n"),
    "title": "Bank, run 1\n\n" + CLEAN,
    "details": "Model,bank\nSeed,42\n\ndesk,wait\n" + rows("A,{w}"),
    "many accents": ("coût é€;wait\n" + rows("coût é€;{w}")).encode("cp1252"),
    "numeric details": "seed,load\n1,0.8\n" + CLEAN,
    "dated title": "Bank\n2024-01-05\n\nwait\n" + rows("{w}"),
    "names like values": "No,wait,95th\n" + rows("{i},{w},{w}"),
    "date and time": "date time wait\n" + rows("2024-01-01 10:00:0{i} {w}"),
    "date, time, spaced": "date, time, wait\n" + rows("2024-01-01, 08:00:0{i}, {w}"),
    "second table": CLEAN + "\nstatistic,value\nElapsed,12.5\n",
    "unlabelled average": CLEAN + "\n,206.9\n",
    "unlabelled summaries": CLEAN + "\n,206.9\n,1234.25\n",
    "half-width": "name,wait\n" + rows("c{i},{w}") + "Half Width,9.1\n95th percentile,7\n",
    "units in a comment": "# id wait\n# - minutes\n" + rows("{i} {w}"),
    "json by row": FRAME.to_json(orient="index"),
    "comments": '# a 5" disk, a, b\n' + CLEAN.replace("3,", "# paused, briefly, here\n3,"),
    "many comments": "# setting\n" * 500 + CLEAN,
    "hashed ids": "id,wait\n" + rows("#{i},{w}"),
    "empty rows": CLEAN.replace("\n", "\n\n") + ",\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in data": "id,wait\n" + rows("{i},{w},"),
    "names repeated": CLEAN.replace("4,0", "id,wait\n4,0"),
    "odd names repeated": CLEAN.replace("4,0", "id,wait\n4,0").replace("id", "n° (a\\b) [*]"),
    "summaries": CLEAN + "\nTotal,1241.375\nAverage,206.9\nWritten by model 3\n",
    "total beside labels": "desk,wait\n" + rows("A,{w}") + "Grand Total,1241.375",
    "total in one column": "wait\n" + rows("{w}") + "Total: 1241.375\n",
    "remark over two lines": "id,remark,wait\n" + rows('{i},"a,\nb",{w}'),
    "letter case": CLEAN.replace("wait", " WAIT "),
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json records": FRAME.to_json(orient="records", indent=1),
    "json columns": FRAME.to_json(),
    "json over lines": "[" + ",\n".join(json.dumps({"wait": w}) for w in WAITS) + "]",
    "unit in brackets": "id\twait\n" + rows("{i}\t{w}[h]"),
    "german column with thousands": "wait\n" + rows("{w}", german),
    "subtotals": "desk,wait\n" + rows("A,{w}").replace("A,7", "A Total,9\nSubtotal,9\nA,7"),
    "commas in labels": "name;wait\n" + rows("Doe, John, Jr;{w}", german),
    "a unit after spaces": "id wait\n" + rows("{i} {w} min"),
    "tabs and spaces": "id wait\tn\n" + rows("{i}  {w}\t7"),
    "addresses": "host,wait\n" + rows("10.0.0.{i},{w}"),
    "json split": FRAME.to_json(orient="split"),
    "json lists": json.dumps({"seed": 1, "wait": WAITS}),
    "parquet": FRAME.to_parquet(),
    "parquet of text": FRAME.astype(str).to_parquet(),
    "spaces inside labels": "id,name,wait,late\n" + rows("{i},Customer {i},{w},True"),
    "spaces inside tabbed labels": "id\tname\twait\n" + rows("{i}\tJob {i}\t{w}"),
    "spaces between decimal commas": "id wait\n" + rows("{i},5 {w}", german),
    "uneven spaces": CLEAN.replace(",", " ").replace("4 ", " 4  "),
    "xvg": '# gmx\n@ xaxis label "t"\n@ legend on\n@ s0 legend "wait"\n' + rows("{i} {w}") + "&\n",
    "xvg of one curve": '@ xaxis label "t"\n@ yaxis label "wait"\n@TYPE xy\n' + rows("{i} {w}"),
    "plumed": "#! FIELDS time wait\n#! SET min_phi -pi\n" + rows(" {i} {w}"),
    "pairs": rows("id={i} wait={w}"),
    "pairs with commas": "# run 1\n" + rows("id = {i}, wait = {w}"),
    "pairs with decimal commas": rows("id={i}; wait={w}", german),
    "pairs between remarks": "Bank\nseed=1\n" + rows("id={i} wait={w}") + "Finished, seed=1\n",
    "quoted names in a comment": '#"wait","id"\n' + rows("{w},{i}"),
    "printed frame": FRAME.assign(**{"in use": 1})[["wait", "in use"]].to_string(),
    "printed frame of long names": FRAME.assign(**{"a b c": 1}).to_string(),
    "npz": npz(seed=1, id=np.arange(6), wait=WAITS),
    "compressed npz": npz(np.savez_compressed, wait=WAITS),
    "npy records": npy(FRAME.to_records()),
    "xlsx": workbook(notes=[["Seed", 1]], run=[["Bank"], [], *SHEET, ["Total", "=SUM(B4:B9)"]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_waits(read, form):
    assert read(FORMS[form], "wait").iloc[:, 0].tolist() == WAITS


@pytest.mark.parametrize(
    "content",
    [
        rows("{w}"),
        rows("{i} {w}"),
        rows("{i},{w}"),
        "# seed: 1\n" + rows("{w}"),
        rows("{w}", lambda w: f"{w:.4f}".replace(".", ",")),
        ", ".join(map(str, WAITS)),
        json.dumps(WAITS),
        json.dumps([[1, w] for w in WAITS]).replace("], ", "],\n"),
        pd.Series(WAITS).to_csv(),
        pd.Series(WAITS).to_json(),
        pd.DataFrame(np.array([WAITS, WAITS]).T).to_json(),
        npy(np.array(WAITS, ">f8")),
        npy(FRAME.to_numpy()),
    ],
)
def test_without_names_no_value_is_taken_for_one(read, content):
    assert read(content).iloc[:, -1].tolist() == WAITS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (npz(a=[1.0, 2], b=[1.0, 2, 3]), "'a', 'b' differ in length"),
        (npz(wait=WAITS)[:-30], "cut off"),
        (rows("id={i} wait={w}") * 5 + "id=7\n", "line 31 does not give just 'id', 'wait'"),
        ("#! FIELDS t wait\n#! SET a b\n" + rows("{i} {w}").replace("7.5", "x"), "line 7, column"),
        ("\n \n", "empty"),
        ("id,wait\n", "no rows of data"),
        (np.random.default_rng(1).bytes(4000), "binary"),
        (bytes(4000), "empty"),
        (b"\xd0\xcf\x11\xe0" + bytes(500), "save it as plain .xlsx"),
        (CLEAN.replace("0.125", "oops"), "line 5, column 'wait': 'oops' is not a number"),
        (CLEAN.replace("0.5", "oops"), "line 2, column 'wait'"),
        (CLEAN.replace("2.0", "oops"), "line 7, column 'wait'"),
        (CLEAN.replace("0.125", "1x"), "line 5, column 'wait'"),
        ("wait\n" + rows("{w}").replace("0.125", "oops"), "line 5, column 'wait'"),
        ("wait\n" + rows("{w}") + "oops\n", "line 8, column 'wait'"),
        ("wait\n" + rows("{w} s").replace("7.5 s", "7.5 ms"), "line 6.*not in s"),
        ("id;wait\n" + rows("{i};{w}").replace("7.5", "7,5"), "line 6.*'7,5'"),
        (CLEAN.replace("7.5", "7,5"), "line 6 has 3 cells"),
        (CLEAN.replace(".", ","), "line 2 has 3 cells.*decimal marks"),
        (CLEAN.replace(",", " ").replace("4 ", ""), "line 5 has 1 cell"),
        (CLEAN + "7,3.2e", "cut off at line 8"),
        (CLEAN + "7,", "cut off at line 8"),
        (CLEAN + "7", "cut off at line 8"),
        (CLEAN + "7,1\0\0\0\0\0\0", "cut off at line 8"),
        (CLEAN + '7,"1.5\n8,2\n', "line 8 opens a quote"),
        ("wait\n" + "0.125\n" * 60 + "0.1", "cut off at line 62"),
        (FORMS["gzip"][:-9], "cut off"),
        (FORMS["xlsx"][:-50], "cut off"),
        (FORMS["parquet"][:-9], "cut off"),
        (FORMS["npy records"][:-9], "cut off"),
        (FORMS["json lines"][:-4], "line 6.*cut off"),
        (npy(np.zeros((3, 3, 3))), "shape"),
        (npy(np.array([1j, 2j])), "complex"),
        (npy(np.array([{}, {}])), "Python objects"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_bad_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(ValueError, match=message) as error:
        read(content)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("content", "flag", "value", "last"),
    [
        ("a;b\nx;1.234\ny;2.345\n", "decimal", ",", 2345),
        ("a;b\nx;1.234\ny;2.345\n", "decimal", ".", 2.345),
        ("a\tb\nx\t1,234\ny\t2,345\n", "decimal", ".", 2345),
        ("3,5\n1,2\n2,7\n", "decimal", ",", 2.7),
        ("3,5\n1,2\n2,7\n", "separator", ",", 7),
        ("id\twait\n1\t7.532\n2\t1.852\n", "decimal", ",", 1852),
        ("wait: 3,5\nwait: 1,25\n", "decimal", ",", 1.25),
        ("Job 1,5\nJob 2,7\n", "separator", ",", 7),
        ("a,b\n1,3,5\n2,4,7\n", "separator", ",", 7),
        (workbook(a=SHEET, b=SHEET[:-1]), "sheet", "B", 7.5),
        ("id,took\n1,7:45\n2,1:30\n", "durations", "m:ss", 90),
        ("id,took\n1,7:45\n2,1:30\n", "durations", "h:mm", 5400),
        ("took\n1:05:30\n41:41\n", "durations", "m:ss", 2501),
        ("1.316,55\n756,80\n", "decimal", ",", 756.8),
        ("6 254\n7 100\n5 300\n", "separator", "none", 5300),
        ("6 254\n7 100\n5 300\n", "separator", "space", 300),
    ],
    ids=range(16),
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, content, flag, value, last):
    with pytest.raises(ValueError, match=f"--{flag}"):
        read(content)
    assert read(content, **{flag: value}).iloc[-1, -1] == last


def test_options_override_what_the_reader_would_choose(read):
    assert list(read("2023,2024\n1.5,2.5\n3.5,4.5\n", header=1)) == ["2023", "2024"]
    assert list(read("ждём\n1\n2\n".encode("cp1251"), encoding="cp1251")) == ["ждём"]
    assert read("a:1.5\nb:2.5\n", separator=":").iloc[1, 1] == 2.5


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d %b %Y %H:%M",
        "%B %d, %Y %I:%M:%S %p",
        "%d-%b-%y %H:%M",
        "%Y-%m-%d %I:%M %p",
        "%Y-%m-%d %H:%M:%S,%f",
    ],
)
def test_timestamps(read, form):
    stamps = pd.date_range("2024-05-01 00:30", periods=12, freq="100h")
    text = "at;n\n" + "".join(f"{stamp:{form}};1\n" for stamp in stamps)
    assert read(text)["at"].tolist() == stamps.tolist()


def test_a_spreadsheet_leaves_out_midnight_and_leading_zeros(read):
    times = read("t,n\n1/12/2024 23:00,1\n1/13/2024,2\n1/13/2024 1:00:30,3\n")["t"]
    assert times.diff().dt.total_seconds().tolist()[1:] == [3600, 3630]


def test_dates_in_both_orders_are_never_mixed(read):
    assert "is not a date" in read("t,n\n13/01/2024,1\n01/14/2024,2\n").attrs["notes"][0]


def test_a_clock_that_runs_forward_is_the_time_of_day(read):
    times = read("t,n\n" + "".join(f"{hour}:30,1\n" for hour in range(8, 20)))["t"]
    assert times.tolist() == [3600 * hour + 1800 for hour in range(8, 20)]


def test_spelt_durations(read):
    frame = read("nr,wait\n1,32m 50s\n2,45s\n3,1h 5m\n4,2 min 3 sec\n5,1d2h\n6,2 hrs 3 mins\n")
    assert frame["wait"].tolist() == [1970, 45, 3900, 123, 93600, 7380]
    with pytest.raises(ValueError, match="line 4"):
        read("nr,wait\n1,32m 50s\n2,1h 5m\n3,45\n")


def test_offsets_keep_the_true_gap_over_a_clock_change(read):
    times = read("t,n\n2024-03-31T01:30+01:00,1\n2024-03-31T03:30+02:00,2\n")["t"]
    assert times[1] - times[0] == pd.Timedelta(hours=1)


def test_doubtful_dates_stay_text_until_settled(read):
    text = "t,n\n01/02/2024,1\n02/02/2024,2\n"
    assert "--dates day-first" in read(text).attrs["notes"][0]
    assert read(text, dates="month-first")["t"][0] == pd.Timestamp("2024-01-02")


def test_truth_values_durations_and_long_seeds(read):
    frame = read(f"late,took,seed\nTRUE,0:01:30,{2**63 + 1}\nfalse,25:00:00.5,{2**63 + 2}\n")
    assert frame.to_dict("list") == {
        "late": [True, False],
        "took": [90, 90000.5],
        "seed": [2**63 + 1, 2**63 + 2],
    }


@pytest.mark.parametrize(("name", "seconds"), [("took (h:mm)", 5400), ("took (mm:ss)", 90)])
def test_a_duration_in_two_parts_follows_its_name(read, name, seconds):
    frame = read(f"id,{name}\n1,1:30\n2,0:45\n")
    assert frame[name].tolist() == [seconds, seconds / 2]


def test_a_fraction_marks_minutes_and_seconds(read):
    assert read("took\n00:00.0\n01:12.5\n").took.tolist() == [0, 72.5]


def test_a_bare_zero_is_a_name_only_if_zeros_are_spelled_otherwise(read):
    values = [0.0, *WAITS]
    assert read(pd.Series(values).to_csv(index=False)).iloc[:, 0].tolist() == values
    assert read("0\n" + rows("{w}")).iloc[:, 0].tolist() == values


def test_a_first_line_may_declare_the_separator(read):
    assert read("sep=:\na:b\n1:25\n2:35\n").to_dict("list") == {"a": [1, 2], "b": [25, 35]}


def test_octaves_remarks_are_no_names(read):
    assert list(read("# name: w\n# type: matrix\n# rows: 6\n" + rows(" {w} {w}"))) == [
        "column 1",
        "column 2",
    ]


def test_rows_below_the_counters_end_are_summaries_but_a_shorter_measure_is_not(read):
    counted = "id,wait\n" + "".join(f"{i},{i % 3}.5\n" for i in range(12))
    assert len(read(counted + ",1.5\n,2.5\n")) == 12
    assert len(read("a,b\n" + rows("{w},{w}") * 2 + ",1.5\n,2.5\n")) == 14


def test_settings_above_bare_numbers_are_not_damaged_values(read):
    assert read("seed=42\nload=0.8\n" + rows("{w}")).iloc[:, 0].tolist() == WAITS


def test_each_loss_is_a_warning_with_its_line(read):
    text = CLEAN.replace("7.5", "#N/A").replace("3,", "\n3,") + "Total,1\n"
    with pytest.warns(UserWarning) as caught:
        frame = read(text)
    assert sorted(re.search(r"line \d+", str(w.message))[0] for w in caught) == [
        "line 4",
        "line 7",
        "line 9",
    ]
    assert frame.wait.isna().tolist() == [False] * 4 + [True, False]


@pytest.mark.parametrize("label", ["", "Yhteensä"])
def test_a_total_is_known_by_its_sum_in_any_language(read, label):
    text = "id,wait\n" + "".join(f"{i},{i % 7}.5\n" for i in range(70)) + f"{label},245\n"
    frame = read(text)
    assert frame.id.tolist() == list(range(70))
    assert "line 72" in frame.attrs["notes"][0]


def test_summaries_below_an_unlabelled_total_go_with_it(read):
    frame = read("wait\n" + "".join(f"{i % 7}.5\n" for i in range(70)) + "245\n3.5\n70\n")
    assert (len(frame), frame.wait.mean()) == (70, 3.5)
    assert "lines 72–74" in frame.attrs["notes"][0]


def test_a_group_called_total_is_kept(read):
    assert len(read("kind,wait\n" + "queue,1\ntotal,2\n" * 30)) == 60


def test_a_bad_column_does_not_block_the_others(read):
    assert read(CLEAN.replace("3,", "x,"), "wait").wait.tolist() == WAITS


def test_an_unknown_column_lists_the_real_ones(read):
    with pytest.raises(ValueError, match="unknown column 'wiat'; the columns are 'id', 'wait'"):
        read(CLEAN, "wiat")


PADDING = "x" * 1600  # with it, a few thousand rows are read in several blocks


@pytest.mark.parametrize("cell", ["oops", "0x1A"])
def test_line_numbers_hold_in_a_long_file(read, cell):
    lines = ["id,remark,wait", *(f"{i},{PADDING},{i % 9}" for i in range(3200))]
    lines[700], lines[900], lines[3100] = '1,"two\nlines",2', "# pause", f"1,,{cell}"
    with pytest.raises(ValueError, match=f"line 3102, column 'wait': '{cell}' is not a number"):
        read("\n".join(lines) + "\n")


def test_a_lammps_log_gives_its_thermo_table(read):
    table = rows("{i} {w}") + "WARNING: Lost 3 atoms (src/thermo.cpp:488)\n" + rows("{i} {w}")
    frame = read(lammps(table))
    assert frame["wait"].tolist() == WAITS * 2
    assert frame.attrs["notes"] == [
        "Read lines 8–21 of this LAMMPS log.",
        "Left out line 15: no thermo output.",
    ]


def test_the_runs_of_a_lammps_log_are_never_joined(read):
    log = lammps(rows("{i} 1.5") * 2) + lammps(rows("{i} {w}") * 3)
    with pytest.raises(ValueError, match=r"--header 8 \(12 rows\), --header 32 \(18 rows\)"):
        read(log)
    assert read(log, header=32)["wait"].tolist() == WAITS * 3


@pytest.mark.parametrize(
    ("content", "value", "flag"),
    [("n;cost\n1;1,234\n2;2,500\n", 1.234, "."), ('n,cost\n1,"1,234"\n2,"2,500"\n', 1234, ",")],
)
def test_a_comma_judged_by_the_separator_alone_is_noted(read, content, value, flag):
    frame = read(content)
    assert frame["cost"][0] == value
    assert "--decimal" in frame.attrs["notes"][0]
    assert not read(content, decimal=flag).attrs["notes"]


@pytest.mark.parametrize("file", [io.StringIO("Süd," + CLEAN[3:]), io.BytesIO(FORMS["gzip"])])
def test_an_open_file_and_positions_as_integers(file):
    assert simci.read(file, 2)["wait"].tolist() == WAITS


@pytest.mark.parametrize(("separator", "mark"), [",.", " .", ";,"])
def test_a_long_file_may_turn_from_whole_numbers_and_end_in_a_total(read, separator, mark):
    table = [[i, i % 7 + 0.5, i if i < 3000 else i + 0.25] for i in range(3200)]
    lines = [["a", "b", "c", "d"], *([*row, PADDING] for row in table), ["Total", 1, 2, "x"]]
    text = "".join(separator.join(map(str, line)) + "\n" for line in lines).replace(".", mark)
    assert read(text, "a", "b", "c").to_numpy().tolist() == table


def test_labels_keep_their_spelling_in_a_long_file(read):
    text = "version,remark\n" + f"1.1,{PADDING}\n" * 3000 + "1.10,x\n" * 9
    assert read(text, keys="version")["version"].value_counts()["1.10"] == 9


def test_labels_that_never_repeat_stay_text(read):
    names = [f"Customer {i}" for i in range(12_000)]
    frame = read("name,wait\n" + "".join(f"{name},1.5\n" for name in names))
    assert frame["name"].tolist() == names
