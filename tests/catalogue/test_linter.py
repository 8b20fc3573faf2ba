"""Each case is a definition in which `#!` marks every line that has a mistake, with words of its message."""

import json
import re
import textwrap
from pathlib import Path

import pytest

import codetta
from codetta.catalogue.linter.files import lint_files
from codetta.catalogue.registry import registry
from codetta.catalogue.search_path import BUNDLED

HEAD = "language: 1\nformat: t\nendian: big\n"
CASES = {
    "schema": """
        priority: high  #! expected a whole number, found 'high'
        fields:
          a: {typ: uint8}  #! unknown key 'typ'. Did you mean 'type'?
          b: float32[a]
          c: 5  #! expected text or a mapping, found 5
          d: float32[c.x]
          e: {type: uint8, hidden: yes}  #! expected true or false
          f: {type: uint8, aliases: g}  #! write it in brackets
          h: {type: uint8, doc: one, two}  #! put quotes around
          i: {type: uint8, units: m}  #! Did you mean 'unit'?
          j: {type: uint8, count: 3}  #! Counts go after the type
          k: {type: uint8, flags: {x: {bitt: 1}}}  #! Did you mean 'bit'?
          l: {type: uint8, flags: {x: 1.0}}  #! found 1.0
          m: {type: uint8, endian: litle}  #! Did you mean 'little'?
          n: {type: uint8, file: ../secret}  #! not a path
          o-o: uint8  #! a name of letters
          p:  #! found nothing
          q: {type: uint8, enum: {x: a}}  #! a whole number
          r: {type: uint8, requires: {a: {message: m}}}  #! `rule` is missing
          s: uint9  #! unknown type
          t: uint8
          t: uint16  #! duplicate key 't'
    """,
    "unknown names": """
        detect: magik == 1  #! Did you mean 'magic'?
        family: peak(0, 1) == "a"  #! Did you mean 'peek'
        summary:
          one: nothing  #! no field 'nothing'
          two: grid  #! single values and vectors
        fields:
          magic: uint8
          a: flot32  #! Did you mean 'float32'
          b: float32[a]
          c: double  #! Did you mean float64?
          grid: uint8[2, 2]
          x, y, z: uint7  #! unknown type 'uint7'
          d:
            type: uint8[m]  #! no field 'm'
            when: w  #! no field 'w'
            uncertainty: magc  #! Did you mean 'magic'?
            apriori: d  #! the field itself
            bounds: nil  #! no field 'nil'
          f: {type: uint8, flags_of: magic}  #! that has `flags`
          g: {type: uint8, heading: G}  #! outside the rows
          h: {type: uint8, table: {}}  #! a table is an array
          $e: uint8  #! no parameter
        checks:
          one: p > 1  #! no field 'p'
          two: q > 1  #! no field 'q'
    """,
    "once for all uses": """
        fields:
          a, b, c: record[2]
          d: other
          e: short
          f: short
          g: quoted(text(1, 2))  #! expected text(width)
          h: {value: twice(1)}  #! in the function twice
          i: {value: twice(2)}
        types:
          record:
            fields:
              x: uint8[n]  #! no field 'n'
          other:
            fields:
              inner: record
          short: int15  #! unknown type 'int15'
          quoted(value): {type: $value, prefix: '"'}
        functions:
          twice(x): 2 * y
    """,
    "used before it is read": """
        fields:
          a: float32[n]  #! its count needs n, which is used before it is read
          b: text(twice)  #! its width needs m (through twice)
          c: {type: uint8, when: n > 0}  #! `when` needs n
          d: record[2]
          twice: {value: 2 * m}
          n, m, k: uint8
        types:
          record:
            fields:
              x: uint8[k]  #! its count needs k
    """,
    "later fields that can be reached": """
        fields:
          a: {type: "uint8[n]", size: 4}
          b: uint8[far]
          c: sized[2]
          n: uint8
          far: {type: uint8, at: 0}
          total: {value: sum(c.length)}
        types:
          sized:
            size: length
            fields:
              length: uint8
              x: uint8[length + 1 - len(siblings())]
    """,
    "cycles of layout": """
        fields:
          a: {type: uint8, at: b}  #! it needs /b, which needs /a
          b: {type: uint8, at: a}
          c: {type: uint8, requires: {sign: c > 0}}  #! belongs in the record's `checks`
          d: {type: "uint8[2]", size: size(d), at: 0}  #! cycle
          e: {type: uint8, when: exists(e), at: 0}  #! cycle
          f: {type: "record[2]", at: 0}
          g: {type: "step[...]", while: len(g) < 3, at: 0}  #! `while` leads to a cycle
          h: {type: mirror, at: 0}
        types:
          record:
            size: sum(siblings().x)  #! cycle
            fields: {x: uint8}
          step:
            fields: {x: uint8}
          mirror:
            value: parent()  #! which holds it again
            fields: {x: uint8}
    """,
    "cycles of values and types": """
        fields:
          a: {value: b}  #! /a needs /b needs /a
          b: {value: a}
          c: one
          d: two
          e: tree
          f: child
          g: {value: loop(1)}  #! calls itself
        types:
          one: two  #! the type one is two is one
          two: one
          tree:
            fields:
              branch: tree[2]  #! contains itself
          child: {extends: mother}
          mother: {extends: child}  #! child extends mother extends child
        functions:
          loop(x): loop(x)
    """,
    "room": """
        fields:
          n: uint8
          pair: float32[2]
          view:
            over: pair
            fields:
              a: {type: float32, at: 1}
              b: float32  #! the overlay cannot fit: this ends after 12 bytes, but pair has only 8
              c: {type: "float32[3]", at: 0}  #! cannot fit
              d: {type: float32, at: 5, when: n > 9}
              e: {type: "uint8[n]", at: 2}
          wide: {type: "uint8[9]", over: pair}  #! cannot fit
          early: {type: uint8, over: tight}  #! an earlier stored field
          tight: {type: "uint32[2]", size: 7}  #! its `size` is 7 bytes, but its contents take 8
          loose: {type: uint32, size: 7, exact: true}  #! never fill
          padded: {type: uint32, size: 7}
          back: {type: uint8, at: -4}  #! file_size() - 4
          small: small[n]
          never: {type: "empty[...]", at: 0}  #! size 0
          rest: text(...)  #! no room for last
          last: uint8
        types:
          small:
            size: 0  #! its fields take 5 bytes or more
            fields: {m: uint8, x: "uint8[m]", y: uint32}
          empty: {fields: {}}
    """,
    "clashes": """
        fields:
          height: uint8
          HEIGHT: uint8  #! case is ignored
          a: {type: uint8, aliases: [Height]}  #! the alias 'Height' clashes with the field 'height'
          b: {type: uint8, aliases: [z]}
          c: {type: uint8, aliases: [z]}  #! the alias 'z' of 'b'
          d: {type: uint8, flags: {ok: 0, OK: 1}}  #! the flag 'OK' clashes
          e: {type: uint8, enum: {1: a, 0x1: b}}  #! named twice
          f: {type: uint8, enum: {1: a, 2: a}}  #! two values are named 'a'
          g, g: uint8  #! stated twice
        functions:
          f(x, x): x  #! two parameters
    """,
    "idle keys": """
        fields:
          n: uint8
          a: {type: record, scale: 2}  #! `scale` has no effect on a record
          b: {type: uint8, checks: {x: n > 0}}  #! not a record
          c: {type: record, checks: {x: n > 0}}  #! write `extends` for `type`
          d: {type: float32, flags: {x: 0}}  #! needs an integer, but this is float32
          e: {type: uint8, scale: 2, enum: {0: x}}  #! this is scaled
          f: {type: uint8, flags: {x: 8}}  #! bits 0 to 7
          g: {type: bits(3), flags: {x: {bit: 2, count: 2}}}  #! bits 0 to 2
          h: {type: bits(5), enum: {32: x}}  #! from 0 to 31
          i: {value: n, at: 3}  #! `at` has no effect on a computed field
          j: {value: n, type: tenths}  #! `scale` (from its type)
          k: {type: uint8, exact: true}  #! without a `size`
          l: {type: uint8, over: n, at: 1}  #! beside `over`
          o:
            type: text(2)
            scale: 2  #! only numbers
          q: {type: uint8, add: .nan}  #! finite
          p: {value: n + 1, flags: {x: 9}, enum: {-1: none}}
        types:
          record: {fields: {x: uint8}}
          tenths: {type: uint8, scale: 0.1, aliases: [t]}  #! no effect on a type
    """,
    "changes": """
        fields:
          a: child
          b: {type: uint8, unit: m}
        types:
          base: {fields: {x: uint8}, checks: {small: x < 9}}
          child:
            extends: base
            fields:
              xx: {unit: m}  #! base has no field 'xx' to amend. Did you mean 'x'?
        functions:
          f(x): x
        changes:
          chlid.x: {unit: m}  #! Did you mean 'child'?
          child.y: {unit: m}  #! there is no 'y'
          child.z: {remove: true}  #! there is no 'z'
          child.new: {type: uint8, after: w}  #! no field 'w' to go after
          child.bad: {value: new + v}  #! no field 'v'
          child: {checks: {smal: null}}  #! Did you mean 'small'?
          a.x: {unit: m}  #! Aim at its type
          b: {fill: null}  #! no 'fill' to take away
          g(): x  #! no function 'g'
          f(): {unit: m}  #! a new expression
          base: {rename: other}  #! only fields
    """,
    "unused": """
        types:
          lonely:
            fields:
              a: uint33[outer]  #! unknown type 'uint33'
              b: {value: outer + mx(1)}  #! Did you mean 'max'?
              c: uint8[e]  #! used before it is read
              e: uint8
              f: {type: "uint8[outer]", when: index() > parent(2).n}
          template(n):
            type: flaot32[$n]  #! unknown type 'flaot32'
            when: len($n, 1, 2)  #! expected len(
          sound(kind, n): {type: "$kind[$n]", prefix: $FIELD=}
        functions:
          f(x): g(x)  #! calls itself
          g(x): f(x)
          h(x): x +  #! cannot read
          i(x): sqrt(x + outer)
    """,
    "discover": """
        fields:
          head: header
          line: {value: 'split(peek(0, 9), ",")'}
          named: {value: head.anything}
          unknown: {value: anything}  #! no field 'anything'
        types:
          header: {fields: {}}
        discover:
          header:
            names: line
            types: "1"  #! expected text
            units: head.anything  #! no field 'anything'
          heder: {names: line, types: line}  #! Did you mean 'header'?
    """,
}


def write(folder, name, text):
    (folder / name).write_text(textwrap.dedent(text).lstrip("\n"))
    return str(folder / name)


def assert_marked(*files, others=()):
    expected = {
        (file, number): line.partition("#! ")[2].strip()
        for file in files
        for number, line in enumerate(Path(file).read_text().splitlines(), 1)
        if "#! " in line
    }
    found = lint_files(files, others).mistakes
    assert [(each.file, each.line) for each in found] == sorted(expected), "\n".join(map(str, found))
    for each in found:
        assert expected[each.file, each.line] in each.reason
    return found


@pytest.mark.parametrize("case", CASES)
def test_every_mistake_is_told_once_at_its_line(case, tmp_path):
    assert_marked(write(tmp_path, "t.yaml", HEAD + textwrap.dedent(CASES[case])))


@pytest.mark.parametrize("case", [case for case in CASES if "#!" in CASES[case]])
def test_loading_refuses_with_one_of_those_mistakes(case, tmp_path):
    file = write(tmp_path, "t.yaml", HEAD + textwrap.dedent(CASES[case]))
    with pytest.raises(codetta.DefinitionError) as caught:
        codetta.open(b"\0" * 99, "t", [file])
    assert caught.value.line in [each.line for each in lint_files([file]).mistakes]


def test_later_fields_that_lint_accepts_can_be_read(tmp_path):
    file = write(tmp_path, "t.yaml", HEAD + textwrap.dedent(CASES["later fields that can be reached"]))
    with codetta.open(bytes([1, 7, 0, 0, 9, 2, 5, 1, 2]), "t", [file]) as product:
        assert (product["/a"].tolist(), product["/b"].tolist(), product["/total"]) == ([1, 7], [9], 3)


def test_a_missing_byte_order_is_one_mistake(tmp_path):
    assert_marked(write(tmp_path, "t.yaml", "language: 1\nformat: t\nfields:\n  a: int16  #! endian\n  b: int32\n"))


def test_a_passed_limit_is_told_at_its_line(tmp_path):
    deep = "abs(" * 50 + "1" + ")" * 50
    assert_marked(write(tmp_path, "t.yaml", f"{HEAD}fields:\n  a: uint8\n  b: {{value: {deep}}}  #! --limit nesting"))


def test_all_bundled_definitions_are_sound():
    files, mistakes = lint_files([BUNDLED])
    known = registry()
    assert (mistakes, len(files)) == ([], len(known.formats) + len(known.libraries) + len(known.amendments))


def test_an_amendment_is_tried_on_each_format_and_told_once(tmp_path):
    text = """
        language: 1
        amends: sciamachy/ol2/*3*  # of which only v3.0 has cl_top_height
        changes:
          limb_record.a: {value: min(tangent_hight)}  #! Did you mean 'tangent_height'
          limb_record.n_mane: {unit: m}  #! Did you mean 'n_main'
          limb_record.n_mees: {unit: m}  #! Did you mean 'n_meas'
          cloud_record.b: {value: cl_top_height}  #! no field 'cl_top_height'
    """
    assert_marked(write(tmp_path, "a.yaml", text))


def test_files_are_linted_together(tmp_path):
    files = {
        "a.yaml": "language: 1\nformat: a\nimports: [lib]\nfields:\n  x: used\n",
        "b.yaml": "language: 1\nformat: b\nextends: a\n",
        "c.yaml": "language: 1\nformat: b  #! is taken by\n",
        "d.yaml": "language: 1\nformat: d\nextends: nil  #! with -D\n",
        "e.yaml": "language: 1\namends: nil/*  #! matches no format\n",
        "f.yaml": "language: 1\nlibrary: torn\ntypes:\n\tx: uint8  #! tab\n",
        "g.yaml": "language: 1\nformat: g\nimports: [torn]\n",
        "h.yaml": "format: h  #! add `language: 1`\nfields:\n  x: int7  #! int7\n",
        "i.yaml": "language: 2  #! newer codetta\nlibrary: i\n",
        "lib.yaml": "language: 1\nlibrary: lib\ntypes:\n  used: int7  #! int7\n  idle: int9  #! int9\n",
    }
    assert_marked(*(write(tmp_path, name, text) for name, text in files.items()))


def test_the_command(run, tmp_path):
    (tmp_path / "mine").mkdir()
    base = write(tmp_path, "base.yaml", HEAD + "fields: {a: uint8}")
    write(tmp_path / "mine", "settings.yml", "colour: red")
    assert "there is no definition in" in run("lint", tmp_path / "mine").stderr
    file = write(tmp_path / "mine", "u.yml", "language: 1\nformat: u\nextends: t\n")
    result = run("lint", tmp_path / "mine", "-D", base)
    assert (result.exit_code, result.stdout) == (0, "No mistakes in 1 file.\n")
    result = run("lint", file, "--json")
    assert (result.exit_code, [(each["file"], each["line"]) for each in json.loads(result.stdout)]) == (1, [(file, 3)])
    assert (run("lint", tmp_path / "gone.yaml").exit_code, run("lint").exit_code) == (1, 2)


def test_text_from_a_definition_cannot_steer_the_terminal(run, tmp_path):
    file = write(tmp_path, "t.yaml", HEAD + 'summary: {"a\\e[2J\\nb": nothing}')
    assert re.fullmatch(r"[ -~]*a\\x1b\[2J\\nb[ -~]*\n1 mistake in 1 file.\n", run("lint", file, color=True).stdout)


def test_a_wide_record_is_no_deep_one(tmp_path):
    fields = "".join(f"  x{i}: uint8[n]\n" for i in range(1500))
    assert_marked(
        write(
            tmp_path, "t.yaml", f"{HEAD}fields:\n  n: uint8\n  first: uint8[last]  #! before\n{fields}  last: uint8\n"
        )
    )
