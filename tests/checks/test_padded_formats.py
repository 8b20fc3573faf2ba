"""`check` is clean on FITS and netCDF classic files that astropy and netCDF4 write, and finds damage in them."""

import io

import numpy as np
import pytest

import codetta

FITS = """
language: 1
format: fits
endian: big
detect: peek(0, 9) == "SIMPLE  ="
functions:
  number(name): to_number(before(header.cards[find(header.cards.key, name)].rest, "/"), int64)
fields:
  units: unit[...]
types:
  card: {fields: {key: text(8), sign: text(2), rest: text(70)}}
  axis: {fields: {length: {value: 'number(["NAXIS1", "NAXIS2", "NAXIS3"][index()])'}}}
  element: {switch: number("BITPIX"), cases: {8: uint8, 16: int16, -32: float32}}
  unit:
    fields:
      header:
        pad: 2880
        fields:
          cards: {type: "card[...]", while: key != "END"}
          end: card
      axes: axis[number("NAXIS")]
      data: {type: "element[prod(axes.length) if len(axes) else 0]", pad: 2880}
    checks:
      checksum: byte_sum(offset(header), size(header) + size(data), uint32) % 0xFFFFFFFF == 0
"""
NETCDF = """
language: 1
format: netcdf
endian: big
detect: peek(0, 4) == "CDF\\x01"
fields:
  magic: text(4)
  n_records: uint32
  dimensions: list(dimension)
  attributes: list(attribute)
  variables: list(variable)
  record_size: {value: "sum(variables.items[variables.items.grows].room)"}
types:
  list(item): {fields: {tag: uint32, n: uint32, items: "$item[n]"}}
  name: {fields: {n: uint32, text: {type: text(n), pad: 4}}, value: text}
  element: {switch: kind, cases: {1: int8, 2: uint8, 3: int16, 4: int32, 5: float32, 6: float64}}
  dimension: {fields: {name: name, length: uint32}}
  attribute: {fields: {name: name, kind: uint32, n: uint32, values: {type: "element[n]", pad: 4}}}
  slab: {fields: {values: {type: "element[count]", at: begin + index() * record_size, pad: 4}}}
  variable:
    fields:
      name: name
      rank: uint32
      axes: uint32[rank]
      attribute_tag, n_attributes: uint32
      attributes: attribute[n_attributes]
      kind, room, begin: uint32
      lengths: {value: "dimensions.items[axes].length"}
      grows: {value: any(lengths == 0)}
      count: {value: "prod(max(lengths, 1))"}
      slabs: slab[n_records if grows else 1]
"""


def opened(tmp_path, definition, data):
    (path := tmp_path / "definition.yaml").write_text(definition)
    return codetta.open(data, definitions=path)


def test_fits(peer, tmp_path):
    fits, image = peer("astropy.io.fits"), np.arange(15, dtype=np.int16).reshape(3, 5)
    table = fits.TableHDU.from_columns([fits.Column("a", "I4", array=[1, 2, 3])])  # which is padded with blanks
    units = [fits.PrimaryHDU(), fits.ImageHDU(image), table, fits.ImageHDU(np.ones(720, np.float32))]
    fits.HDUList([*units, fits.ImageHDU(image)]).writeto(file := io.BytesIO(), checksum=True)
    product = opened(tmp_path, FITS, data := file.getvalue())
    assert product["/units[4]/data"].tolist() == list(range(15))
    assert product.check() == []
    (flipped,) = opened(tmp_path, FITS, data[:-2870] + b"?" + data[-2869:]).check()
    assert flipped.path == "/units[4]" and "[checksum]" in flipped.message
    assert "it lacks 9 bytes of its padding" in [
        each.message for each in opened(tmp_path, FITS, data[: -8 - 1]).check()
    ]


def test_netcdf(tmp_path):
    with pytest.importorskip("netCDF4").Dataset(path := tmp_path / "a.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.title, file.odd = "seven b", np.int16([1, 2, 3])
        file.createDimension("time", None), file.createDimension("x", 3)
        file.createVariable("fixed", "i2", "x")[:] = [4, 5, 6]  # which is padded with its fill value
        file.createVariable("bytes", "i1", ("time", "x"))[:] = [[1, 2, 3], [7, 8, 9]]
        file.createVariable("last", "i2", "time")[:] = [10, 11]
    product = opened(tmp_path, NETCDF, data := path.read_bytes())
    assert product["/variables/items[:]/name"].tolist() == ["fixed", "bytes", "last"]
    assert product["/variables/items[1]/slabs[:]/values"].tolist() == [[1, 2, 3], [7, 8, 9]]
    assert product.check() == []
    assert len(opened(tmp_path, NETCDF.replace("record_size, pad: 4", "record_size"), data).check()) == 1
    assert [each.severity for each in opened(tmp_path, NETCDF, data[:-3]).check()] == ["error"]
