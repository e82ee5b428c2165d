import datetime
import io
import zipfile

import openpyxl
import pytest

from countermove.formats import limits, load, loads
from countermove.model.errors import ModelError

CLEAN = "plan,price\nbasic,1200.5\ncafé,0.07\n"
PRICES = {"basic": 1200.5, "café": 0.07}


@pytest.fixture
def read(save, model, plain):
    def table(content, settings="", name="p.csv", columns="key: plan, value: price"):
        save(name, content)
        game = load(save("m.yaml", model(f"x: {{file: {name}, {columns}, {settings}}}")))
        return plain(game.variables["x"])

    return table


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def edited(data, part, change):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(buffer, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith(part) else old.read(name))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        "sep=;\nplan;price\nbasic;1.200,5\ncafé;0,07",
        "Prices, by plan\n\n,PLAN , Price\n,,\n, basic , 1200.5 \n\n,café,7%\n",
        'note,price,plan\n"two\nlines", "€1,200.50",basic\n,€0.07,café\n',
        "plan,price\nbasic,1200.5,\nplan,price\ncafe\u0301,7e-2,\n",
    ],
    ids=range(11),
)
def test_how_a_table_was_saved_does_not_matter(read, content):
    assert read(content) == PRICES


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("€1,200", 1200),
        ("1.200", 1.2),
        ("0,125", 0.125),
        ("1,200,000", 1_200_000),
        ("12,34,567", 1_234_567),
        ("1\u202f200,5 EUR", 1200.5),
        ("1'200", 1200),
        ("-$5", -5),
        ("($70.00)", -70),
        ("−3", -3),
        ("2,5 %", 0.025),
        ("1,234E+3", 1234),
        ("TRUE", 1),
        ("$2.5M", 2_500_000),
        ("40K", 40_000),
    ],
)
def test_numbers_as_spreadsheets_show_them(read, cell, value):
    assert read(f'plan,price\na,"{cell}"') == {"a": value}


def test_a_key_that_looks_like_an_amount_is_a_label(read):
    assert read("plan,price\n3M,3M\n401k,1") == {"3M": 3e6, "401k": 1}


def test_other_cells_settle_the_decimal_mark(read):
    assert read("plan;price\na;1,200\nb;0,5")["a"] == 1.2
    assert read("plan;price\na;1.200\nb;0,5")["a"] == 1200
    assert read("plan;price\na;1,200\nb;0.5")["a"] == 1200


@pytest.mark.parametrize(
    ("content", "message", "setting", "expected"),
    [
        ('plan,price\na,"1,200"', "p.csv:2: Cell B2 is '1,200'", "decimal: point", {"a": 1200}),
        ("plan;price\na;1.200", "Cell B2 is '1.200'", "decimal: comma", {"a": 1200}),
        ("plan;price\na;1,200 €", "Cell B2", "decimal: comma", {"a": 1.2}),
        ("plan,price\na,1\na,2", "Cell A3 repeats the key 'a' of A2", "repeated: first", {"a": 1}),
        ("plan,price\na,\nb,2", "Cell B2 is empty", "empty: 0", {"a": 0, "b": 2}),
        ("plan,price\n,EUR\nb,2", "Cell A2 is empty", "empty: skip", {"b": 2}),
        ("plan,price\na,1\nb,2\nTotal,3", "Cell A4", "skip: [Total]", {"a": 1, "b": 2}),
        ("plan,price\nбазовый,1".encode("cp1251"), "p.csv:2", "encoding: cp1251", {"базовый": 1}),
    ],
)
def test_a_doubt_names_the_cell_and_the_setting(read, content, message, setting, expected):
    with pytest.raises(ModelError) as caught:
        read(content)
    assert message in str(caught.value)
    assert setting in str(caught.value)
    assert "m.yaml:7" in str(caught.value)
    assert read(content, setting) == expected


@pytest.mark.parametrize(
    ("content", "setting", "message"),
    [
        ("plan,price\na,1,200", "", "p.csv:2: This row has 3 cells"),
        ("plan,price,note\na,1,200,", "", "p.csv:2: This row has 4 cells"),
        ('plan,price,note\na,1,"open\nb,2,', "", "p.csv:2: A quote"),
        ("plan,price\na,n/a", "", "Cell B2 is not a number"),
        ("plan,price\na,1.2.2024", "", "Cell B2 is not a number"),
        ("plan,price\na,€1\nb,$2", "", "one currency"),
        ("plan;price\na;0,5", "decimal: point", "not a number with 'decimal: point'"),
        ("Title\nplan,prices\na,1", "", "p.csv:2: There is no column 'price'. Did you mean 'pri"),
        ("plan,price,price\na,1,2", "", "Cell C1 repeats the header"),
        ("plan,price\n", "", "no rows"),
        (CLEAN, "shet: 1", "Did you mean 'sheet'"),
        (CLEAN, "sheet: 1", "is for workbooks"),
        (CLEAN, "repeated: any", "'first' or 'last'"),
        (CLEAN, "encoding: runic", "not a known encoding"),
        (b"PK\x03\x04 cut short", "", "not a readable XLSX"),
    ],
)
def test_a_bad_table_is_refused(read, content, setting, message):
    with pytest.raises(ModelError) as caught:
        read(content, setting)
    assert message in str(caught.value)


def test_the_shapes_of_a_table(read):
    long = "plan,days,price\na,1,10\na,2,20\nb,2,40\nb,1,30\n"
    nested = {"a": {1: 10, 2: 20}, "b": {1: 30, 2: 40}}
    assert read(long, columns="key: [plan, days], value: price") == nested
    assert read("plan,1,2\na,10,20\nb,30,40", columns="key: plan, value: [1, 2]") == nested
    assert read(long, "repeated: mean") == {"a": 15, "b": 35}
    assert read("price\n0,5\n2\n", columns="value: price") == [0.5, 2]
    assert read("plan,price\nnone,0\npartial,2\ntotal,9")["total"] == 9
    with pytest.raises(ModelError, match="No row has the key 'c', '2'"):
        read(long + "c,1,5", columns="key: [plan, days], value: price")


def test_a_table_may_have_the_label_file(model, plain):
    game = loads(model("x: {file: 1.5, value: a}"))
    assert plain(game.variables["x"]) == {"file": 1.5, "value": "a"}


def test_a_missing_file_gets_a_suggestion(save, model):
    save("prices.csv", CLEAN)
    with pytest.raises(ModelError, match=r"m.yaml:7: .*Did you mean 'prices.csv'"):
        load(save("m.yaml", model("x: {file: price.csv, value: price}")))


ROWS = [["Prices"], [], [None, "Plan", "Price"], [None, "basic", 1200.5], [None, "café", "7%"]]


def test_the_sheet_is_found_by_its_columns_or_its_name(read):
    assert read(workbook(Notes=[["hello"]], Blank=[], Data=ROWS), name="p.xlsx") == PRICES
    two = workbook(Old=[["plan", "price"], ["a", 1]], New=ROWS)
    assert read(two, "sheet: new", "p.xlsx") == PRICES
    with pytest.raises(ModelError, match="'Old' and 'New'.*sheet:"):
        read(two, name="p.xlsx")
    with pytest.raises(ModelError, match="Did you mean 'New'"):
        read(two, "sheet: News", "p.xlsx")


@pytest.mark.parametrize(
    ("cell", "shown"),
    [
        ("#DIV/0!", "#DIV/0!"),
        ("=1+1", "no saved result"),
        (datetime.date(2024, 5, 1), "2024-05-01"),
    ],
)
def test_a_faulty_cell_is_neither_empty_nor_a_number(read, cell, shown):
    with pytest.raises(ModelError, match=f"Cell B2 of the sheet 'S' is not a number: .*{shown}"):
        read(workbook(S=[["plan", "price"], ["a", cell]]), "empty: 0", "p.xlsx")


def with_shared_string(text, uses, announced=1):
    """A workbook that keeps its text as Excel does: once, in a part of its own."""
    cell = '<row><c t="s"><v>0</v></c><c><v>1</v></c></row>'
    rows = (cell * uses + "</sheetData>").encode()
    data = workbook(S=[["plan", "price"]])
    buffer = io.BytesIO(edited(data, "sheet1.xml", lambda xml: xml.replace(b"</sheetData>", rows)))
    with zipfile.ZipFile(buffer, "a") as archive:
        strings = f'<sst uniqueCount="{announced}"><si><t>{text}</t></si></sst>'
        archive.writestr("xl/sharedStrings.xml", strings)
    return buffer.getvalue()


def test_shared_strings_count_each_time_they_are_used(read):
    assert read(with_shared_string("basic", 1), name="p.xlsx") == {"basic": 1}
    for data in (with_shared_string("a" * 10**6, 1000), with_shared_string("a", 1, 10**12)):
        with pytest.raises(ModelError, match="unpacks to more"):
            read(data, name="p.xlsx")


def test_limits(read, monkeypatch):
    small = workbook(S=ROWS)
    far = edited(small, "sheet1.xml", lambda xml: xml.replace(b'"C5"', b'"XFD1048576"'))
    with pytest.raises(ModelError, match="spans more than the limit"):
        read(far, name="p.xlsx")
    entities = edited(small, "sheet1.xml", lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml)
    with pytest.raises(ModelError, match="entities"):
        read(entities, name="p.xlsx")
    diagonal = "a,b,c,price\n" + "".join(f"{n},{n},{n},1\n" for n in range(200))
    with pytest.raises(ModelError, match="limit of 500,000 entries"):
        read(diagonal, "empty: 0", columns="key: [a, b, c], value: price")
    with pytest.raises(ModelError, match="limit of 5,000,000 cells"):
        read(CLEAN + "," * limits.CELLS)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", limits.MB)
    with pytest.raises(ModelError, match="unpacks to more"):
        read(edited(small, "sheet1.xml", lambda xml: xml + b" " * limits.MB), name="p.xlsx")
    monkeypatch.setattr(limits, "TABLE_BYTES", limits.MB)
    with pytest.raises(ModelError, match="larger than the limit of 1 MB"):
        read(CLEAN + "\n" * limits.MB)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("plan,price,note\na,1,200\nb,5,x\n", '"1,200" in quotes'),
        ("plan,price,note\na,1,200\nb,5\n", '"1,200" in quotes'),
        ("plan;price\na;1.200,5\nb;3.5\n", "one decimal mark"),
        ("plan,PRICE,Price\na,1,2\nb,5,4\n", "'PRICE' and 'Price'"),
    ],
)
def test_a_cell_that_could_be_misread_is_refused(read, content, words):
    with pytest.raises(ModelError, match=words):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "plan,price,stock\na,1,200\nb,5,300\n",
        "plan,price,stock\na,1,200\nb,5,\n",
        "plan,price,stock\na,1,200\nb,5,n/a\n",
        "plan,price,note\na,1.0,200\nb,5,x\n",
        "plan,price,Price\na,1,2\nb,5,4\n",
    ],
)
def test_a_neighbouring_column_is_no_fault(read, content):
    assert read(content) == {"a": 1, "b": 5}


def laid_out(rows, merged=(), hidden=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for number in hidden:
        book.active.row_dimensions[number].hidden = True
    book.save(buffer := io.BytesIO())
    ranges = "".join(f'<mergeCell ref="{cells}"/>' for cells in merged)
    ending = f"</sheetData><mergeCells>{ranges}</mergeCells>".encode()
    return edited(buffer.getvalue(), "sheet1.xml", lambda xml: xml.replace(b"</sheetData>", ending))


TOP = ["plan", "price"]


@pytest.mark.parametrize(
    ("rows", "merged", "expected"),
    [
        ([TOP, ["a", 5], [None, 6], ["b", 6]], ["A2:A3"], {"a": 11, "b": 6}),
        ([TOP, ["a", 5], ["b", None]], ["B2:B3"], {"a": 5, "b": 5}),
        ([TOP, ["a", 5], ["b", 99]], ["B2:B3"], {"a": 5, "b": 5}),
        ([TOP, ["a", 5, "x"], [None, None, "y"]], ["A2:A3", "B2:B3"], {"a": 5}),
        ([TOP, ["Cheap ones"], ["a", 5]], ["A2:B2"], {"a": 5}),
        ([["plan", "low", "price"], ["a", "$5"]], ["B2:C2"], {"a": 5}),
        ([[*TOP, None, "note"], ["a", 5]], ["B1:C1", "B2:C2"], {"a": 5}),
        ([["plan", "Quote"], [None, "low", "price"], ["a", 1, 5]], ["A1:A2", "B1:C1"], {"a": 5}),
        ([TOP, [], ["a", 5]], ["A1:A2", "B1:B2"], {"a": 5}),
        ([TOP, ["a", 5], ["b", None]], ["B2:XFD1048576"], {"a": 5, "b": 5}),
    ],
    ids=[
        *("key", "value", "covered value", "whole record", "section title", "across"),
        *("wide header", "header in two rows", "tall header", "to the sheet's end"),
    ],
)
def test_a_merged_cell_fills_its_range(read, rows, merged, expected):
    assert read(laid_out(rows, merged), "repeated: sum, empty: skip", "p.xlsx") == expected


def test_a_list_repeats_a_merged_value_for_each_row_with_something_of_its_own(read):
    rows = [TOP, ["a", 5], ["b"], ["c", 7], [], ["d", 8]]
    content = laid_out(rows, ["B2:B3", "A4:A5", "B4:B5"])
    assert read(content, name="p.xlsx", columns="value: price") == [5, 5, 7, 8]


def test_hidden_rows_are_read_with_a_warning(save, model):
    def loaded(hidden, settings=""):
        save("p.xlsx", laid_out([TOP, ["a", 1], ["b", 2], [], ["c", 3]], hidden=hidden))
        return load(
            save("m.yaml", model(f"x: {{file: p.xlsx, key: plan, value: price{settings}}}"))
        )

    game = loaded([3, 4, 5])
    assert game.variables["x"].entries == (1, 2, 3)
    assert game.warnings[0].startswith("In 'p.xlsx', 2 rows (3, 5) are hidden")
    assert loaded([4]).warnings == loaded([3], ", skip: [b]").warnings == ()


@pytest.mark.parametrize("error", [b"#SPILL!", b"#CALC!"])
def test_a_newer_error_in_an_unused_cell_does_no_harm(read, error):
    data = workbook(S=[TOP, ["a", 1, "#N/A"]])
    data = edited(data, "sheet1.xml", lambda xml: xml.replace(b"#N/A", error))
    assert read(data, name="p.xlsx") == {"a": 1}


def test_yes_and_no_are_numbers_as_values_and_labels_as_keys(read):
    assert read("plan,price\nyes,No\nno,YES\nY,n\n") == {"yes": 0, "no": 1, "Y": 0}
