import gzip

import numpy as np
import pytest

import mgsp_sparse as mg

CLEAN = "source,target,layer,weight\né,007,2,1.5\n007,7,10,2\n7,é,2020,0.25\n"


def summary(g):
    return g.layers.tolist(), g.entities.tolist(), g.tensor.coords.tolist(), g.tensor.data.tolist()


def test_labels_stay_text_in_natural_order(saved):
    g = mg.read(saved(CLEAN))
    assert (g.layers.tolist(), g.entities.tolist()) == (["2", "10", "2020"], ["007", "7", "é"])
    assert g.degrees.tolist() == [[1.5, 0, 1.5], [2, 2, 0], [0, 0.25, 0.25]]
    assert mg.read(saved(CLEAN), directed=True).degrees[0].tolist() == [1.5, 0, 0]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=|\n" + CLEAN.replace(",", "|"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("007", ' "007"'),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n,,,\n\n"),
        CLEAN.replace("1.5", '"1,5"').replace("0.25", '"0,25"'),
        "Links from source to target,,,\n\n" + CLEAN + "# the end\n",
        CLEAN + "source,target,layer,weight\n",
        "Weight,LAYER,To,From\n1.5,2,007,é\n2,10,7,007\n0.25,2020,é,7",
    ],
)
def test_forms_that_people_save(saved, content):
    assert summary(mg.read(saved(content, "other.csv"))) == summary(mg.read(saved(CLEAN)))


def test_a_code_page_is_read_with_a_word(saved):
    file = saved(CLEAN.encode("cp1252"))
    with pytest.warns(mg.MGSPWarning, match="line 2.*Windows-1252"):
        assert "é" in mg.read(file).entities
    assert "й" in mg.read(file, encoding="cp1251").entities


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "source,target,layer\na,b,x\nb,c\n",
            r"edges.csv, line 3: expected 3 columns \(source, target, layer\)",
        ),
        ("source,target,layer\n\na,b,x,y\n", "line 3: expected 3"),
        ("source,target,layer\na,,x\n", "line 2: the target is empty"),
        ("source,target,weight\n\na,b,1\nb,c,nan\n", "line 4: the weight is 'nan'"),
        ("source,target,weight\na,b,inf\n", "line 2.*finite"),
        ("source,target,weight\na,b,1\nb,c,\n", "line 3.*finite"),
        ("source,target,weight\na,b,1\nb,c,high\n", "line 3.*'high'"),
        ('source,target,weight\na,b,"1,234"\n', "line 2.*--decimal"),
        ('source,target\na,"b\nc,d\n', "line 2.*never closes"),
        ("source,target,layer\n", "no nodes"),
        ("", "no nodes"),
        ("1 2 3 4\n", "--columns layer,source,target,weight"),
        ("x,y,z\na,b,c\n", "--columns"),
        ("source,target,layer\na,b,01/02/2024\na,b,02/01/2024\n", "--dates"),
        (b"\x89PNG\0\0\xff\x81" * 9, "binary|not UTF-8"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut off"),
    ],
)
def test_faults_name_file_line_and_cause(saved, content, message):
    with pytest.raises(mg.FormatError, match=message):
        mg.read(saved(content))


def test_columns_named_by_the_user(saved):
    file = saved("Year,Note,A,B,Tons\n2010,x,1,2,5\n2011,y,2,3,7\n")
    for columns in ("layer,-,source,target,weight", "source=A,target=b,layer=Year,weight=Tons"):
        assert mg.read(file, columns=columns).degrees.tolist() == [[5, 5, 0], [0, 7, 7]]
    with pytest.raises(mg.FormatError, match="no column 'C'"):
        mg.read(file, columns={"source": "A", "target": "C"})
    with pytest.warns(mg.MGSPWarning, match="--columns layer=year"):
        mg.read(saved("source,target,year\na,b,2010\n"))


@pytest.mark.parametrize(
    ("ordered", "options"),
    [
        (["2023-12-31", "2024-01-02"], {}),
        (["31.12.2023", "02.01.2024"], {}),
        (["Dec 2023", "Feb 2024", "Apr 2024"], {}),
        (["02/01/2024", "01/02/2024"], {"dates": "dmy"}),
    ],
)
def test_dates_as_layers_go_by_time(saved, ordered, options):
    rows = "".join(f"a,b,{day}\n" for day in ordered[::-1])
    assert mg.read(saved("source,target,layer\n" + rows), **options).layers.tolist() == ordered


def test_a_failed_write_leaves_the_old_file(saved):
    file, g = saved("old"), mg.MultilayerGraph.from_edges([7], ["7"], 0)
    with pytest.raises(mg.InputError, match="same text"):
        mg.write(g, file)
    assert [path.read_text() for path in file.parent.iterdir()] == ["old"]
    with pytest.raises(FileNotFoundError, match="absent"):
        mg.read(file.parent / "absent.csv")


def test_written_labels_are_inert_and_come_back(tmp_path):
    names = ["'=a", "+1", "-5", "=SUM(A1)", "@b", 'a,"b"', "it's", "#c"]
    g = mg.MultilayerGraph.from_edges(names, np.roll(names, 1), "=x")
    mg.write(g, tmp_path / "g.csv")
    assert '"=' not in (tmp_path / "g.csv").read_text()
    assert summary(mg.read(tmp_path / "g.csv")) == summary(g)
