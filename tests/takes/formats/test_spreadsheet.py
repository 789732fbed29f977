import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Contact, ContactFrame
from drumsurface.takes import open_take
from drumsurface.takes.formats import spreadsheet, table

HEADER = "time,id,x,y,force\n"
CONTACTS = HEADER + "0.5,7,0.25,0.75,0.5\n0.625,9,1,0,1\n0.75,7,0.25,0.75,0\n"
IMAGES = "time,r0c0,r0c1,r1c0,r1c1\n0,0,0.5,0,-0.125\n0.25,1.5,0,0.25,0\n0.5,0,0,0,1\n"
FIRST, SECOND = Contact(0, 0.25, 0.75, 0.5), Contact(1, 1, 0, 1)
CONTACT_FRAMES = [ContactFrame(0.5, (FIRST,)), ContactFrame(0.625, (FIRST, SECOND)), ContactFrame(0.75, (SECOND,))]


def opened(folder, text):
    (folder / "take.csv").write_text(text, "utf-8")
    return open_take(folder / "take.csv")


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


SPELLINGS = {
    "clean": str,
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": each_line(lambda line: '"' + line.replace(",", '","').replace(".", ",") + '"'),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "  "),
    "padded capitals": lambda text: text.upper().replace(",", " , "),
    "reversed columns": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "notes": each_line(lambda line: line + ',"a note, no. 1"'),
    "title": lambda text: "Time, and time again\n\n" + text,
    "numpy header": lambda text: "# " + text,
    "blank rows": lambda text: text.replace("\n", "\n,,,,\n\n"),
    "a late comment": lambda text: text + "# the end\n",
    "stated unit": lambda text: text.replace("time", "Time (s)"),
    "minus sign": lambda text: text.replace("-", "\N{MINUS SIGN}"),
    "no last line feed": str.rstrip,
}


@pytest.mark.parametrize("block_cells", [1, 1000])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_reads_the_same(tmp_path, monkeypatch, spelling, block_cells):
    monkeypatch.setattr(table, "BLOCK_CELLS", block_cells)
    monkeypatch.setattr(spreadsheet, "MAX_KEPT_BYTES", 50 * block_cells)
    take = opened(tmp_path, SPELLINGS[spelling](CONTACTS))
    assert (take.duration_s, list(take.frames())) == (0.75, CONTACT_FRAMES)
    frames = list(opened(tmp_path, SPELLINGS[spelling](IMAGES)).frames())
    assert [(time, image.tolist()) for time, image, *_ in frames] == [
        (0, [[0, 0.5], [0, -0.125]]),
        (0.25, [[1.5, 0], [0.25, 0]]),
        (0.5, [[0, 0], [0, 1]]),
    ]
    assert all(f.force.dtype == np.float32 and f.force.flags.c_contiguous for f in frames)


@pytest.mark.parametrize(
    "text",
    [
        "time_ms,id,x,y,force\n500,left,0.25,0.75,0.5\n625,right,1,0,1\n750,Left,,,0\n",
        "time,id,x,y,force,radius\n0.5,-1,0.25,0.75,0.5,\n0.625,2.5,1.05,-0.05,1.5\n0.75,-1.00,0.25,0.75,0,0\n",
    ],
)
def test_units_labels_blanks_and_slight_excess_are_understood(tmp_path, text):
    assert list(opened(tmp_path, text).frames()) == CONTACT_FRAMES


def test_a_tap_within_one_instant_survives_and_a_wall_clock_is_shifted(tmp_path):
    take = opened(tmp_path, "time,id,x,y,force,radius\n" + "1700000000,1,0.5,0.5,1,0.1\n1700000000,1,0.5,0.5,0,0\n" * 2)
    assert list(take.frames()) == [(0, ((0, 0.5, 0.5, 1, 0.1),)), (0, ((1, 0.5, 0.5, 1, 0.1),)), (0, ())]


def test_slow_times_are_believed_when_few_or_stated(tmp_path):
    assert opened(tmp_path, HEADER + "0,1,0,0,1\n60,1,0,0,0\n").duration_s == 60
    assert opened(tmp_path, "time_s,r0c0\n" + "".join(f"{8 * n},0\n" for n in range(50))).duration_s == 392


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "no frames"),
        ("0,1,0.5,0.5,1\n", "no header"),
        ("time,id,x,y,froce\n", "line 1: no column is named force"),
        ("time,id,x,x,y,force\n", "two columns are named x"),
        ("time,id,x,y,force,raduis\n", "did you mean radius"),
        (CONTACTS + "0.6,9,0,0,0\n", "line 5, column 'time': time runs backwards.*not by contact id"),
        (CONTACTS + "\n1,9,nan,0,0\n", "line 6, column 'x': the value is NaN"),
        (CONTACTS + "1,9,0.5", "line 5, column 'force': no value"),
        (CONTACTS + "1,,0,0,0\n", "line 5, column 'id': no id"),
        (CONTACTS + "1,9,120,0,1\n", "line 5, column 'x': 120 is outside 0 to 1"),
        (CONTACTS + "1,9,0,0,-1\n", "line 5, column 'force': -1 is outside"),
        (CONTACTS + "1,9,0,0,512\n", "line 5, column 'force': a force of 512 looks like raw counts"),
        (CONTACTS + "1,9,0,5,0,5,1\n", "line 5: 7 values under a header of 5"),
        (CONTACTS + '"1,234",9,0,0,1\n', "line 5, column 'time': '1,234' is ambiguous"),
        (CONTACTS + '1,9,0,0,"1\n2,9,0,0,0\n', "line 5: not valid CSV"),
        (CONTACTS + "30000,9,0,0,0\n", "over the limit of 6"),
        (HEADER + "0,1,0,0,1\n10,1,0,0,0\n500,1,0,0,1\n510,1,0,0,0\n", "milliseconds.*time_ms"),
        (HEADER + "".join(f"0,{n},0,0,1\n" for n in range(65)), "line 66: over the limit of 64 contacts"),
        (IMAGES + "1,0,0,900,0\n", "line 5, column 'r1c0': a force of 900"),
        (IMAGES + "1,0,inf,0,0\n", "line 5, column 'r0c1': the value is NaN or infinite"),
        (IMAGES + "1,0,0", "line 5, column 'r1c0': no value"),
        (IMAGES + "0.1,0,0,0,0\n", "line 5, column 'time': time runs backwards"),
        ("time,r1c1\n0,0\n", "no column is named r0c0"),
        ("time,r0c0,r99999c99999\n", "1 to 1024 a side"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    with pytest.raises(UserError, match=message):
        opened(tmp_path, text)


CELLS = st.sampled_from(["0", "1", "0.5", "", "1e308", "-1e308", "nan", '"', '"0,5"', "#", "\0"]) | st.text(max_size=3)


@given(st.sampled_from([CONTACTS, IMAGES]), st.lists(st.tuples(st.integers(0, 15), CELLS), max_size=3))
def test_whatever_opens_plays_in_order_and_in_range(tmp_path, text, edits):
    cells = text.split(",")
    for index, cell in edits:
        cells[index] = cell
    try:
        take = opened(tmp_path, ",".join(cells))
    except UserError:
        return
    frames = list(take.frames())
    times = [frame.time for frame in frames]
    assert times == sorted(times)
    assert times[-1] == take.duration_s
    assert all(0 <= value <= 1 for frame in frames for c in getattr(frame, "contacts", ()) for value in c[1:])
