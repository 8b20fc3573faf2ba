"""Builds little CODA definitions of our own, for tests."""

import zipfile
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

NAMESPACE = "http://www.stcorp.nl/coda/definition/2008/07"


def tag(tag: str, /, *content: str, **attributes: object) -> str:
    written = "".join(f" {key}={quoteattr(str(value))}" for key, value in attributes.items())
    return f"<{tag}{written}>{''.join(content)}</{tag}>"


def says(name: str, text: object) -> str:
    return tag(name, escape(str(text)))


def integer(native: str = "uint8", *more: str, bits: int | None = None) -> str:
    return tag("Integer", says("BitSize", bits or native.lstrip("uint")), says("NativeType", native), *more)


def text(size: object, *more: str) -> str:
    return tag("Text", says("ByteSize", size), says("NativeType", "string"), *more, format="ascii")


def array(element: str, *dims: object) -> str:
    return tag("Array", *(says("Dimension", dim) for dim in dims), element)


def fields(**types: str) -> str:
    return "".join(tag("Field", content, name=name) for name, content in types.items())


def record(*more: str, **types: str) -> str:
    return tag("Record", *more, fields(**types))


def variable(name: str, init: str, length: object = None) -> str:
    return tag("ProductVariable", "" if length is None else says("Dimension", length), says("Init", init), name=name)


def rule(*matches: tuple[int, str]) -> str:
    return tag("DetectionRule", *(tag("MatchData", escape(data), offset=offset) for offset, data in matches))


def members(
    products: dict[str, str], rules: dict[str, str] | None = None, form: str = "binary", **types: str
) -> dict[str, str]:
    """The files of the class ACME, in which each product has version 1."""
    index = [
        tag(
            "ProductType",
            tag("ProductDefinition", (rules or {}).get(name, ""), id=name, format=form, version=1),
            name=name,
        )
        for name in products
    ]
    files = {"index.xml": tag("ProductClass", *index, name="ACME", xmlns=NAMESPACE), "VERSION": "20260101"}
    for name, content in products.items():
        files[f"products/{name}.xml"] = tag("ProductDefinition", content, id=name, format=form, xmlns=NAMESPACE)
    for name, content in types.items():
        files[f"types/{name}.xml"] = content.replace(">", f' name="{name}" format="{form}" xmlns="{NAMESPACE}">', 1)
    return files


def write(path: Path, files: dict[str, str]) -> Path:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path
