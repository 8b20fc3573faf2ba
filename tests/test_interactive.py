"""What a product offers in IPython and in a notebook."""

import builtins
import copy
import gc
import pickle
import struct
import subprocess
import sys
import weakref
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codetta

EVIL = "<script>alert(1)</script>\"'&\x1b"
DEFINITION = """
language: 1
format: acme/log
endian: big
summary: {"<b>who</b>": who}
fields:
  who: text(29)
  n: uint8
  nights: {type: "night[0]", doc: None today.}
  days: {type: "day[n]", aliases: [dates], doc: "<img src=x onerror=alert(1)> Days."}
types:
  night: {fields: {stars: uint8}}
  day:
    fields:
      id: {type: int64, fill: -1, aliases: [key]}
      rain: {type: uint8, unit: mm}
      k: {type: uint8, hidden: true}
      gusts: {type: "int64[k]", fill: -1, unit: "<i>m/s</i>"}
      state: {type: uint8, flags: {wet: 0, windy: 1}, enum: {0: "<u>calm</u>"}}
      large: {value: id > 5}
      first: {value: "siblings()[0]"}
"""
BIG = 2**62 + 1
CONTENT = EVIL.encode() + struct.pack(">BqBBqqBqBBB", 2, BIG, 10, 2, BIG, -1, 3, -1, 20, 0, 0)


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    yaml = tmp_path_factory.mktemp("log") / "log.yaml"
    yaml.write_text(DEFINITION)
    return lambda content=CONTENT: codetta.open(content, "acme/log", yaml)


def test_arrow_has_lists_without_padding(opened):
    table = opened().to_arrow("/days", fields="id,gusts,rain", unit="cm")
    assert table.to_pydict() == {"id": [BIG, None], "gusts": [[BIG, None], []], "rain": [1, 2]}
    assert table.field("rain").metadata == {b"units": b"cm"} and table.schema.metadata[b"format"] == b"acme/log"


def test_pandas_keeps_integers_exact(opened):
    frame = opened().to_pandas("/days", ["id", "rain", "large", "gusts"])
    assert list(map(str, frame.dtypes)) == ["Int64", "uint8", "boolean", "object"]
    assert frame.id[0] == BIG and frame.isna().sum().tolist() == [1, 0, 1, 0]
    assert [row.tolist() for row in frame.gusts] == [[BIG, None], []]
    assert frame.attrs["units"]["rain"] == "mm"
    assert opened().to_pandas("/days[:0]", ["id", "rain"]).dtypes.equals(frame.dtypes[:2])
    frame.loc[0, "rain"] = 7  # it is the user's own
    assert frame.rain.tolist() == [7, 20]


def test_a_matrix_in_pandas_multiplies_as_a_matrix(tmp_path):
    (yaml := tmp_path / "m.yaml").write_text(
        "{language: 1, format: acme/m, fields: {all: 'one[2]'}, types: {part: {fields: {k: uint8, v: 'uint8[k]'}},"
        " one: {fields: {n: uint8, m: 'uint8[n, n]', parts: 'part[2]'}}}}"
    )
    frame = codetta.open(bytes([2, 1, 2, 3, 4, 1, 5, 2, 6, 7, 0, 0, 0]), "acme/m", yaml).to_pandas("/all")
    assert (frame.m[0] @ np.array([1, 10])).tolist() == [21, 43] and frame.m[1].size == 0
    assert [row.tolist() for row in frame.parts_v[0]] == [[5], [6, 7]]


@pytest.mark.parametrize("path", ["/", "/limb[1]", "/limb/vmr"])
def test_xarray_is_what_the_engine_gives_and_outlives_the_product(orbit, path):
    import xarray

    with codetta.open(orbit()) as product:
        dataset = product.to_xarray(path)
    with xarray.open_dataset(orbit(), engine="codetta", group=path) as lazy:
        xarray.testing.assert_identical(dataset, lazy)


def test_bounds_follow_their_field_into_xarray(orbit):
    with codetta.open(orbit()) as product:
        km, m = (product.to_xarray("/limb", ["altitude", "vmr"], unit=unit) for unit in (None, "m"))
    assert (m.altitude.units, m.altitude_bounds.units, m.vmr.units) == ("m", "m", "mol/mol")
    assert m.altitude_bounds.dims == km.altitude_bounds.dims
    np.testing.assert_array_equal(m.altitude_bounds, km.altitude_bounds.astype(float) * 1000)


def test_plot_draws_into_the_axes_given(orbit):
    from matplotlib.figure import Figure

    ax = Figure().subplots()
    with codetta.open(orbit()) as product:
        assert product.plot("/limb[1]/vmr", ax=ax, unit="ppmv") is ax
    assert "ppmv" in ax.get_xlabel() and ax.has_data()


@pytest.mark.parametrize("method", ["to_xarray", "to_pandas", "to_arrow"])
def test_bad_paths_get_the_usual_errors(opened, method):
    for path, message in [("/dais", "Did you mean 'days'"), (3, "a path is text"), ("/days[5]", "not available")]:
        with pytest.raises(codetta.PathError, match=message):
            getattr(opened(), method)(path)


def test_opening_loads_nothing_of_this(orbit):
    script = f"import sys, codetta; codetta.open({str(orbit())!r})['/limb/n_main']; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    heavy = ("IPython", "cf_units", "pandas", "xarray", "codetta.labelled", "codetta.plots", "codetta.interactive.")
    assert "codetta.interactive" in loaded and not [name for name in loaded if name.startswith(heavy)]


@pytest.fixture(scope="module")
def complete(opened, orbit):
    """`complete(line)` is what the line can become by the Tab key, in a real IPython."""
    from IPython.core.completer import provisionalcompleter
    from IPython.core.interactiveshell import InteractiveShell
    from traitlets.config import Config

    kept, main = dict(vars(sys)), sys.modules["__main__"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IPYTHONDIR", str(orbit().parent / "ipython"))
        shell = InteractiveShell.instance(
            config=Config(HistoryManager={"enabled": False}, Completer={"use_jedi": False})
        )
    (closed := opened()).close()
    shell.user_ns.update(p=opened(), product=codetta.open(orbit()), closed=closed, plain={"/dx": 1}, many=[opened()])
    shell.user_ns["box"] = SimpleNamespace(p=opened())

    def complete(line):
        with provisionalcompleter():
            return sorted({line[: each.start] + each.text for each in shell.Completer.completions(line, len(line))})

    yield complete
    InteractiveShell.clear_instance()
    del builtins.__IPYTHON__  # by which other libraries take themselves to be in a shell
    sys.modules["__main__"] = main
    sys.excepthook, sys.displayhook = kept["excepthook"], kept["displayhook"]


@pytest.mark.parametrize(
    ("typed", "endings"),
    [
        ('product["/li', ["m_clouds", "m_pth", "m_uv0_o3", "mb"]),
        ('product["/limb[3]/addiag/avk_v', ["mr"]),
        ('p["', ["/dates", "/days", "/n", "/nights", "/who"]),
        ("x = 1 + p['da", ["tes", "ys"]),
        ('p["/days/', ["first", "gusts", "id", "key", "large", "rain", "state"]),
        ('p["/days[rain > 3][0]/first/g', ["usts"]),
        ('p["/days[1]/state', [""]),
        ('p["/days/state/w', ["et", "indy"]),
        ('p["/days[large and ra', ["in"]),
        ('p["/days[state.wi', ["ndy"]),
        ('p["/days/gusts[gu', ["sts"]),
        ('p.read("/days[0]/ra', ["in"]),
        ('box.p.to_pandas(path="/days/ra', ["in"]),
    ],
)
def test_paths_complete(complete, typed, endings):
    found = [line.removeprefix(typed) for line in complete(typed)]
    assert set(endings) <= set(found) if typed.endswith("/li") else found == endings


def test_other_completions_go_on(complete, capsys):
    assert [line.rstrip('"]') for line in complete('plain["/d')] == ['plain["/dx']
    assert 'many[0]["/days/rain' in [line.rstrip('"]') for line in complete('many[0]["/days/ra')]
    for line in ['closed["/da', 'p["/nonsense/ra', 'p["/days]]/ra', 'p["/days[1 +]/ra']:
        assert not [found for found in complete(line) if found.endswith(("days", "rain"))]
    assert capsys.readouterr().err == ""


class Page(HTMLParser):
    """The text of a page. It allows only harmless tags and attributes, in proper order."""

    def __init__(self, shown):
        super().__init__()
        self.open, self.text = [], ""
        self.feed(shown._repr_html_())
        assert not self.open

    def handle_starttag(self, tag, attributes):
        assert tag in {"div", "span", "style", "details", "summary", "table", "tr", "td", "th"}
        assert {name for name, _ in attributes} <= {"class", "open", "style"}
        self.open.append(tag)

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        self.text += "" if self.open[-1] == "style" else data


def test_a_product_shows_its_summary_and_tree_as_text(opened):
    text = Page(opened()).text
    assert "<b>who</b><script>alert(1)</script>\"'&\\x1b" in text
    assert "days record[2]  <img src=x onerror=alert(1)> Days. Also: dates." in text
    assert "gusts int64[k] <i>m/s</i>" in text and "<u>calm</u>" in text and "windy = bool" in text
    assert "first = record  Its fields are those of /days." in text
    assert "not in this file 1 more" in text and "stars" not in text and "k uint8" not in text


def test_a_description_shows_its_tree_and_stays_a_tuple(opened):
    product = opened()
    about = product.describe("/days[0]")
    assert "gusts int64[2]" in Page(about).text and "<i>m/s</i>" in Page(product.describe("/days/gusts")).text
    product.close()
    assert "gusts int64[k]" in Page(about).text and "closed" in Page(product).text
    alive, product = weakref.ref(product), None
    gc.collect()
    assert alive() is None
    for other in (pickle.loads(pickle.dumps(about)), copy.deepcopy(about), about._replace(path="/days[0]")):
        assert other == about == tuple(about) and isinstance(other, codetta.Description) and "gusts" in Page(other).text
    assert repr(about).startswith("Description(path='/days[0]', type='record'")


@given(st.binary(max_size=70))
def test_any_bytes_can_be_shown(opened, content):
    assert "gusts" in (text := Page(opened(content)).text) or "not in this file 2 more" in text


def test_a_cut_off_orbit_says_so(orbit):
    text = Page(codetta.open(orbit().read_bytes()[:30_000])).text
    assert "cut off" in text and "abs_orbit" in text


def test_a_huge_tree_is_cut(tmp_path, monkeypatch):
    monkeypatch.setattr("codetta.interactive.html_views._MOST_ROWS", 20)
    types = "".join(f"  t{i}: {{fields: {{a: t{i + 1}, b: t{i + 1}}}}}\n" for i in range(6))
    (tmp_path / "wide.yaml").write_text(f"language: 1\nformat: a/b\nfields: {{top: t0}}\ntypes:\n{types}  t6: uint8\n")
    product = codetta.open(bytes(64), "a/b", tmp_path / "wide.yaml")
    page = product.describe("/top")._repr_html_()
    assert "too large" in page and page.count("ct-row") < 40
