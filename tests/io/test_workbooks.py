"""Workbooks as openpyxl writes them, against the same rows as CSV and against calamine."""

import io
import sys
import zipfile
from datetime import date, datetime

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import mgsp_sparse as mg
from mgsp_sparse.io.files import Source
from mgsp_sparse.io.workbooks.book import _by_calamine, sheet_table, sheets_of

HEADER = ["source", "target", "weight"]


def workbook(change=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def archive(members, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", compression) as packed:
        for name, content in members.items():
            packed.writestr(zipfile.ZipInfo(name), content, compression)
    return stream.getvalue()


def link(kind, target):
    return f'<Relationship Id="{kind}" Type="x/{kind}" Target="{target}"/>'


PARTS = {
    "_rels/.rels": f"<Relationships>{link('officeDocument', 'book.xml')}</Relationships>",
    "_rels/book.xml.rels": f"<Relationships>{link('worksheet', 'sheet.xml')}"
    f"{link('sharedStrings', '/texts.xml')}</Relationships>",
    "book.xml": '<workbook><sheets><sheet name="gas" r:id="worksheet"/></sheets></workbook>',
    "texts.xml": "<sst><si><r><t>sou</t></r><r><t>rce</t></r><rPh><t>x</t></rPh></si></sst>",
    "sheet.xml": '<worksheet><sheetData><row><c t="s"><v>0</v></c><c t="inlineStr"><is><t>target'
    '</t></is></c></row><row r="3"><c r="A3"><v>7.0</v></c><c t="str"><f>"b"</f><v>b</v></c></row>'
    "</sheetData></worksheet>",
}
XLSX = archive(PARTS)


def ods(rows):
    content = (
        "<office:document-content><office:body><office:spreadsheet><table:table table:name='gas'>"
        f"{rows}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return archive({"mimetype": kind, "META-INF/manifest.xml": "<a/>", "content.xml": content})


def ods_row(*values):
    cell = "<table:table-cell office:value-type='{}' office:{}='{}'></table:table-cell>"
    cells = [
        cell.format(*(("string", "string-value") if isinstance(v, str) else ("float", "value")), v)
        for v in values
    ]
    return f"<table:table-row>{''.join(cells)}</table:table-row>"


def assert_same(g, other):
    assert g.layers.tolist() == other.layers.tolist()
    assert g.entities.tolist() == other.entities.tolist()
    np.testing.assert_array_equal(g.tensor.todense(), other.tensor.todense())


def test_one_table_below_a_title_reads_as_csv(saved):
    rows = [["Links"], [], [None, *HEADER, "layer"], [None, 7.0, " b ", 1.5, date(2024, 2, 1)]]
    rows += [[], [None, "7", 2.5, "2", date(2023, 12, 1)]]
    text = "source,target,weight,layer\n7,b,1.5,2024-02-01\n7,2.5,2,2023-12-01\n"
    assert_same(mg.read(saved(workbook(links=rows), "g.xlsx")), mg.read(saved(text)))


def test_rich_inline_and_calculated_text(saved):
    g = mg.read(saved(XLSX, "g.xlsx"))
    assert (g.layers.tolist(), g.entities.tolist(), g.n_edges) == (["gas"], ["7", "b"], 1)


def test_a_sheet_for_each_layer_with_nodes(saved):
    content = workbook(
        lambda book: setattr(book["old"], "sheet_state", "hidden"),
        water=[HEADER, ["a", "b", 2]],
        power=[["To", "From"], ["c", "b"]],
        old=[HEADER, ["x", "y", 1]],
        notes=[["Surveyed in May"]],
        empty=[],
        Nodes=[["id", "lat"], ["a", 1.5], ["b", "#N/A"], ["c", 2], ["d", 3]],
    )
    path = saved(content, "g.xlsx")
    with pytest.warns(mg.MGSPWarning, match=r"'old' \(hidden\), 'notes';"):
        g = mg.read(path, directed=True)
    assert g.layers.tolist() == ["water", "power"]
    assert (g.tensor.todense()[0, 1, 0, 0], g.tensor.todense()[1, 2, 1, 1], g.tensor.nnz) == (
        2,
        1,
        2,
    )
    np.testing.assert_array_equal(g.attributes["latitude"], [1.5, np.nan, 2, 3])
    assert mg.read(path, sheet="POWER").layers.tolist() == ["power"]
    with pytest.raises(mg.MGSPError, match="no sheet 'gas', only 'water'"):
        mg.read(path, sheet="gas")
    assert sheet_table(Source(path), lambda cells: "lat" in cells).names == ["id", "lat"]


def test_local_ids_and_dependencies(saved):
    sheets = {
        "power": [HEADER, [1, 2, 1]],
        "water": [HEADER, [1, 2, 1]],
        "dependencies": [["source", "layer", "target", "target_layer"], [2, "power", 1, "water"]],
    }
    with pytest.warns(mg.MGSPWarning, match="--local-ids"):
        assert mg.read(saved(workbook(**sheets), "g.xlsx")).n_entities == 2
    nodes = [["layer", "id", "load"], ["power", 1, 5], ["power", 2, 6]]
    nodes += [["water", 1, 7], ["water", 2, 8]]
    g = mg.read(saved(workbook(**sheets, nodes=nodes), "g.xlsx"), local_ids=True)
    assert g.entities.tolist() == ["power:1", "power:2", "water:1", "water:2"]
    assert (g.tensor.todense()[1, 2, 0, 1], g.tensor.todense()[0, 1, 1, 2]) == (1, 0)
    assert g.attributes["load"].tolist() == [5, 6, 7, 8]


def test_nodes_that_the_sheet_lacks_are_named(saved):
    content = workbook(gas=[HEADER, ["a", "b", 1]], vertices=[["id", "kind"], ["b", "tank"]])
    with pytest.warns(mg.MGSPWarning, match="no row for 1 ids, such as 'a'"):
        assert mg.read(saved(content, "g.xlsx")).attributes["kind"].tolist() == ["", "tank"]


@pytest.mark.parametrize("header", [[], [["Von", "Nach", "Last"]]])
def test_columns_in_order(saved, header):
    path = saved(workbook(gas=[["Title"], *header, ["a", "b", 2], ["b", "c", 3]]), "g.xlsx")
    g = mg.read(path, columns="source,target,weight")
    assert (g.entities.tolist(), g.tensor.data.sum()) == (["a", "b", "c"], 10)


def test_skipped_rows(saved):
    path = saved(workbook(gas=[["Made", "today"], [1, 2], [2, 3]]), "g.xlsx")
    assert mg.read(path, columns="source,target", skip=1).entities.tolist() == ["1", "2", "3"]


@pytest.mark.parametrize("from_1904", [False, True])
def test_typed_times_make_a_log(saved, from_1904):
    rows = [["time", "source", "target"], [datetime(2025, 1, 31), "a", "b"]]
    rows += [[datetime(2025, 1, 31, 8), "b", "c"]]
    change = lambda book: from_1904 and setattr(book, "epoch", CALENDAR_MAC_1904)  # noqa: E731
    g = mg.read(saved(workbook(change, log=rows), "g.xlsx"), bin="1h")
    assert g.layers.tolist() == ["2025-01-31T00:00:00", "2025-01-31T08:00:00"]


def test_cells_are_those_that_calamine_finds(saved):
    pytest.importorskip("python_calamine")
    row = [None, "ü & <b>", 7, 7.0, -0.1, 1e-30, True, date(1900, 1, 5), datetime(2020, 2, 3, 4, 5)]
    file = Source(saved(workbook(one=[[], row], two=[row[::-1]]), "g.xlsx"))
    ours, theirs = ({s.name: s.cells for s in f} for f in (sheets_of(file), _by_calamine(file, 0)))
    assert ours == theirs
    assert len(ours["one"][2]) == 8


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["#REF!", "#REF!", "#REF!"], "the source is '#REF!'"),
        (["a", "b", "#DIV/0!"], "the weight is '#DIV/0!'"),
        (["a", "b", "1,5"], "the weight is '1,5'"),
        (["a", "b", "=1+1"], "the weight is a formula without a result"),
        (["a", None, 1], "the target is empty"),
    ],
)
def test_bad_cells_are_named_by_their_row(saved, row, message):
    with pytest.raises(mg.MGSPError, match=f"sheet 'gas': in row 4, {message}"):
        mg.read(saved(workbook(gas=[HEADER, ["a", "b", 1], [], row]), "g.xlsx"))


def test_a_far_cell_costs_nothing(saved):
    content = workbook(lambda book: book["gas"].cell(2**20, 2**14, "x"), gas=[HEADER, [1, 2, 3]])
    with pytest.warns(mg.MGSPWarning, match="as in row 1048576"):
        assert mg.read(saved(content, "g.xlsx")).n_edges == 1


def test_expansion_is_checked_first(saved, monkeypatch):
    monkeypatch.setattr("mgsp_sparse.io.files._FREELY_EXPANDED", 0)
    content = archive(PARTS | {"sheet.xml": " " * 2**21}, zipfile.ZIP_DEFLATED)
    with pytest.raises(mg.TooLargeError):
        mg.read(saved(content, "g.xlsx"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (XLSX[:-30], "not a complete workbook"),
        (b"source,target\na,b\n", "--format csv"),
        (archive(PARTS | {"texts.xml": '<!DOCTYPE a [<!ENTITY b "c">]><sst/>'}), "DOCTYPE"),
        (archive(PARTS | {"texts.xml": "<sst/>"}), "sheet 'gas': the sheet is cut off"),
    ],
    ids=["cut off", "text", "entity", "no texts"],
)
def test_bad_workbooks(saved, content, message):
    with pytest.raises(mg.MGSPError, match=message):
        mg.read(saved(content, "g.xlsx"))


def test_ods(saved):
    pytest.importorskip("python_calamine")
    g = mg.read(saved(ods(ods_row(*HEADER) + ods_row(7, "b", 1.5)), "g.ods"))
    assert_same(g, mg.read(saved("source,target,weight,layer\n7,b,1.5,gas\n")))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit on memory")
def test_calamine_running_out_of_memory_is_an_error(saved):
    pytest.importorskip("python_calamine")
    content = workbook(lambda book: book["gas"].cell(2**20, 2**6, "x"), gas=[HEADER])
    with pytest.raises(mg.TooLargeError, match="far from the table"):
        _by_calamine(Source(saved(content, "g.xlsx")), 0)
