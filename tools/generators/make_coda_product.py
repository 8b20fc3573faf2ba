"""Write a product of random values for any binary or ASCII definition in a .codadef archive.

    python -m tools.generators.make_coda_product FILE.codadef TYPE VERSION FOLDER [--seed N]

It shares no code with codetta. CODA's library walks the growing file and says where each value lies and how long
each array is; the XML only says what kind of value to put there. Whatever an expression reads is kept small, and all
else is random bytes. It needs Debian's libcoda15.
"""

import argparse
import codecs
import ctypes
import functools
import mmap
import os
import random
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

TYPES = {"Record", "Union", "Array", "NamedType", "Integer", "Float", "Text", "Raw", "Time", "Complex", "VSFInteger"}
TYPES |= {"AsciiLine", "AsciiLineSeparator", "AsciiWhiteSpace"}
EXPRESSIONS = {"Dimension", "BitSize", "ByteSize", "Available", "BitOffset", "FieldExpression", "Init"}
RECORDS = 3  # in each data set
MORE_RECORDS = {"STATES": 8, "MAIN PROCESSING PARAMS ADS": 5}  # these describe the records of other data sets
TEXT_TIMES = {
    "ascii_envisat_datetime": "%d-%b-%Y %H:%M:%S.%f",
    "ascii_gome_datetime": "%d-%b-%Y %H:%M:%S.%f",
    "ascii_eps_datetime": "%Y%m%d%H%M%SZ",
    "ascii_eps_datetime_long": "%Y%m%d%H%M%S123Z",
}
BINARY_TIMES = {  # the bits of each part, and the bound of its values
    "binary_envisat_datetime": [(32, 5000), (32, 86400), (32, 10**6)],
    "binary_gome_datetime": [(32, 20000), (32, 86400000)],
    "binary_eps_datetime": [(16, 9000), (32, 86400000)],
    "binary_eps_datetime_long": [(16, 9000), (32, 86400000), (16, 1000)],
}
# Values without which a product contradicts itself, by the end of their path. All other counts are 1 to 3.
CHOICES = {
    "/dsd/ds_size": [3, 5],
    "/states/num_dsr": [2],
    "/clus_data_type": [1, 2, 3, 4],
    "/ds_pointer/dsr_length": [100, 100, 30],
    "/RECORD_SIZE": [20, 23, 31],
    "/RECORD_SUBCLASS": [99],
    "/isp_length": [1430, 1433],
    "/start_band": [1, 2],
    "/end_band": [3, 5],
}
LENGTHS = {"dsr_length", "record_size", "isp_length", "packet_length", "len_sp1", "len_ddr"}
# For each record of GOME, the fields of /fsr that may hold its length.
GOME_LENGTHS = {"/sph": "len_sp1 len_rec", "/fcd": "len_fcd", "/pcd": "len_rec", "/scr": "len_sun", "/mcr": "len_moon"}
GOME_LENGTHS["/ddr"] = "len_ddr"
NAMES = {"ACE_FTS_L2_ASCII_main_v2": "ss1234.asc", "ACE_FTS_L2_ASCII_iso_v2": "sr1234iso.asc"}


class CodaError(Exception):
    pass


class Definition(NamedTuple):
    archive: Path
    product_class: str
    product_type: str
    version: int
    entry: Element

    @property
    def id(self) -> str:
        return f"coda/{self.product_class}/{self.product_type}/v{self.version}"


@functools.cache
def read_xml(archive: Path, member: str) -> Element:
    with zipfile.ZipFile(archive) as files:
        root = ElementTree.fromstring(files.read(member))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def definitions(archive: Path) -> Iterator[Definition]:
    """The binary and ASCII definitions that an archive holds."""
    index = read_xml(archive, "index.xml")
    with zipfile.ZipFile(archive) as files:
        members = set(files.namelist())
    for kind in index.iterfind("ProductType"):
        for entry in kind.iterfind("ProductDefinition"):
            if entry.get("format") in ("binary", "ascii") and f"products/{entry.get('id')}.xml" in members:
                yield Definition(
                    archive, index.attrib["name"], kind.attrib["name"], int(entry.attrib["version"]), entry
                )


class Coda:
    """A cursor of CODA's library in a file that is still being written."""

    def __init__(self, definition: Definition, path: Path) -> None:
        self.library = ctypes.CDLL("libcoda.so.15")
        self.library.coda_errno_to_string.restype = ctypes.c_char_p
        self.library.coda_get_errno.restype = ctypes.POINTER(ctypes.c_int)
        self.definition, self.path = definition, path
        self.product, self.cursor = ctypes.c_void_p(), ctypes.create_string_buffer(4096)
        self.steps: list[tuple[str, int]] = []
        self.call("set_definition_path", os.fsencode(definition.archive))
        self.call("init")
        self.call("set_option_use_fast_size_expressions", 0)  # a record's length is written after its contents
        self.call("set_option_perform_boundary_checks", 0)  # an array may end where its elements stop
        self.reopen()

    def call(self, name: str, *arguments: Any) -> None:
        if getattr(self.library, f"coda_{name}")(*arguments):
            raise CodaError(self.library.coda_errno_to_string(self.library.coda_get_errno()[0]).decode("latin-1"))

    def ask(self, name: str, *arguments: Any) -> int:
        answer = ctypes.c_int64()
        self.call(f"cursor_get_{name}", self.cursor, *arguments, ctypes.byref(answer))
        return answer.value

    def reopen(self) -> None:
        """Makes CODA forget the variables and line ends that it has worked out."""
        if self.product:
            self.call("close", self.product)
        _, product_class, product_type, version, _ = self.definition
        names = os.fsencode(self.path), product_class.encode(), product_type.encode()
        self.call("open_as", *names, version, ctypes.byref(self.product))
        self.call("cursor_set_product", self.cursor, self.product)
        for step, index in self.steps:
            self.call(f"cursor_goto_{step}_by_index", self.cursor, ctypes.c_long(index))

    @contextmanager
    def inside(self, step: str, index: int) -> Iterator[None]:
        self.call(f"cursor_goto_{step}_by_index", self.cursor, ctypes.c_long(index))
        self.steps.append((step, index))
        try:
            yield
        finally:
            self.steps.pop()
            self.call("cursor_goto_parent", self.cursor)

    def close(self) -> None:
        self.call("close", self.product)
        self.library.coda_done()


class Writer:
    def __init__(self, definition: Definition, data: mmap.mmap, coda: Coda, seed: int) -> None:
        self.definition, self.data, self.coda, self.seed = definition, data, coda, seed
        self.random = random.Random(seed)
        self.xml = read_xml(definition.archive, f"products/{definition.entry.get('id')}.xml")
        self.variables = {each.attrib["name"]: each.findtext("Init", "") for each in self.xml.iter("ProductVariable")}
        self.expressions = " ".join(self._expressions(self.xml, set()))
        self.steering = set(re.findall(r"/(\w+)", self.expressions.lower()))
        self.data_sets = re.findall(r'ds_name\)\s*==\s*"(.*?)"', self.expressions)
        if len(self.data_sets) > 100:  # ASAR's wave mode: four, and one image for each record of the third
            del self.data_sets[4 + RECORDS :]
        self.descriptors = self.data_sets.copy()
        if "$ds_to_dsd_index[index" not in self.expressions:  # a few definitions count on the usual order
            self.random.shuffle(self.descriptors)
        self.pins: list[tuple[int, bytes]] = []  # bytes that win over whatever else is written there
        self.phrases: list[bytes] = []  # that detection seeks anywhere
        self.places: dict[tuple[str, int], tuple[int, int]] = {}  # of the last value of each path, by record
        self.record_sizes: list[int] = []  # in the data set that is being written
        self.header_end = self.sharers = self.kind = 0
        self.labels: dict[str, bytes] = {}
        self.end, self.line_end = 0, b"\r\n" if seed % 2 else b"\n"
        self.is_plain = functools.cache(self._is_plain)

    def _expressions(self, xml: Element, seen: set[str]) -> Iterator[str]:
        for each in xml.iter():
            if each.tag in EXPRESSIONS:
                yield each.text or ""
            elif each.tag == "NamedType" and each.attrib["id"] not in seen:
                seen.add(each.attrib["id"])
                yield from self._expressions(self.resolved(each), seen)

    def resolved(self, xml: Element) -> Element:
        return read_xml(self.definition.archive, f"types/{xml.get('id')}.xml") if xml.tag == "NamedType" else xml

    def type_in(self, xml: Element) -> Element:
        inner = self.resolved(next(child for child in xml if child.tag in TYPES or child.tag == "Type"))
        return self.type_in(inner) if inner.tag == "Type" else inner

    def _is_plain(self, xml: Element) -> bool:
        """Whether any bytes will do for it."""
        if xml.tag in ("Time", "Text", "Union") or xml.get("format") == "ascii" or is_misread(xml):
            return False
        if xml.tag == "Field" and xml.attrib["name"].lower() in self.steering | LENGTHS:
            return False
        return all(self.is_plain(self.resolved(child)) for child in xml)

    def put(self, start: int, bits: int, value: int | bytes) -> None:
        first, last = start // 8, -(-(start + bits) // 8)
        if last > len(self.data):
            raise CodaError(f"the product outgrows {len(self.data)} bytes")
        if isinstance(value, int):
            shift, mask = 8 * last - start - bits, (1 << bits) - 1
            merged = int.from_bytes(self.data[first:last]) & ~(mask << shift) | (value & mask) << shift
            value = merged.to_bytes(last - first)
        self.data[first:last] = value
        for offset, content in self.pins:
            if offset < last and first < offset + len(content):
                self.data[offset : offset + len(content)] = content
        self.end = max(self.end, last)

    def pin(self, offset: int, content: bytes) -> None:
        self.pins.append((offset, content))
        self.data[offset : offset + len(content)] = content

    def write(self) -> None:
        rules = self.definition.entry.findall("DetectionRule")
        for match in rules[self.seed % len(rules)].iter("MatchData") if rules else ():
            content = unescaped(match.text or "")
            if "offset" in match.attrib:
                self.pin(int(match.attrib["offset"]), content)
            else:
                self.phrases.append(content)
        searched = bool(self.phrases)
        self.fill(self.type_in(self.xml), "", self.xml.attrib["format"])
        if searched:  # CODA fails if the file ends within the bytes that it searches, or looks ahead at
            self.put(8 * self.end, 8 * 1024, b" " * 1024)

    def fill(self, xml: Element, path: str, form: str) -> None:
        form = xml.get("format", form)
        name = path.rpartition("/")[2].lower()
        if form == "binary" and self.is_plain(xml) and name not in self.steering | LENGTHS and "/fsr/" not in path:
            bits = self.coda.ask("bit_size")
            if bits >= min(8 * len(self.data), 2**31):
                raise CodaError(f"{path} has {bits} bits")
            self.put(self.coda.ask("file_bit_offset"), bits, self.random.getrandbits(bits))
            if len(self.coda.steps) == 1 and xml.tag == "Array" and (count := self.coda.ask("num_elements")):
                self.record_sizes = [bits // 8 // count]
        elif xml.tag == "Record":
            self.record(xml, path, form)
        elif xml.tag == "Union":
            self.union(xml, path, form)
        elif xml.tag == "Array":
            self.array(xml, path, form)
        else:
            self.leaf(xml, path, form)

    def record(self, xml: Element, path: str, form: str) -> None:
        start = self.coda.ask("file_bit_offset")
        for number, field in enumerate(xml.iterfind("Field")):
            name = field.attrib["name"]
            self.label(name)
            if self.end_of_run(field):
                self.run_header(field)
            descriptor = None if path else self.descriptor_of(field)
            before, self.record_sizes = self.end, self.record_sizes if path else []
            if self.coda.ask("record_field_available_status", ctypes.c_long(number)):
                with self.coda.inside("record_field", number):
                    self.fill(self.type_in(field), f"{path}/{name}", form)
            if descriptor is not None:
                self.measure_data_set(descriptor, field, self.end - before)
            if not path and name == "dsd" and (place := self.places.get(("/mph/sph_size", 0))):
                self.put(*place, f"{self.end - self.header_end:+0{place[1] // 8}}".encode())
            if not path and name == "mph":
                self.header_end = self.end
        self.state_length(xml, path, self.end - start // 8)

    def state_length(self, xml: Element, path: str, size: int) -> None:
        names = {field.attrib["name"].lower() for field in xml.iterfind("Field")}
        lengths = {"RECORD_HEADER/RECORD_SIZE": size}
        if "dsr_time" in names:
            lengths |= {"dsr_length": size, "isp_length": size - 39}
        if "crc" in names:
            lengths["packet_header/packet_length"] = size - 7
        for name, value in lengths.items():
            if place := self.places.pop((f"{path}/{name}", self.position), None):
                self.put(*place, value)
        places = (self.places.get((f"/fsr/{name}", 0)) for name in GOME_LENGTHS.get(path, "").split())
        if place := next(filter(None, places), None):
            self.put(*place, size)

    def descriptor_of(self, field: Element) -> int | None:
        """Finds the descriptor that places or counts a field of the file, and enters the offset there."""
        source = field.findtext("BitOffset") or self.type_in(field).findtext("Dimension", "")
        init = self.variables.get(source[1:].removesuffix("[0]"), source)
        position = re.search(r"^\$\w+ = int\(/dsd\[(\d+)\]/num_dsr\)$", init)
        if not position and (listed := re.fullmatch(r"\$(?:ds_offset|num_dsr)\[(\d+)\]", source)):
            return self.place_data_set(int(listed[1]))
        self.sharers += bool(position)  # data sets that share one descriptor's count have the next ones
        return self.place_data_set(int(position[1]) + self.sharers - 1) if position else None

    def measure_data_set(self, descriptor: int, field: Element, size: int) -> None:
        start, bits = self.places["/dsd/num_dsr", descriptor]
        stated = bytes(self.data[start // 8 : (start + bits) // 8]).strip()
        alike = len(set(self.record_sizes)) == 1 and int(stated or 0) * self.record_sizes[0] == size
        self.describe(descriptor, dsr_size=self.record_sizes[0] if alike else -1)
        if not any("$ds_size" in text for text in self._expressions(field, set())):
            self.describe(descriptor, ds_size=size)

    @property
    def position(self) -> int:
        """Of the record in its data set."""
        return next((index for step, index in self.coda.steps if step == "array_element"), 0)

    def label(self, name: str) -> None:
        """Write the word by which CODA tells that the next field is there, or leave the field out."""
        if name not in self.labels:
            words = re.findall(rf'bytes\(/(?:\w+\[0\]/)?{name}, \d+\) == "(.*?)"', self.expressions)
            # Any further word is sought in a field that is then not available, and CODA 2.24 never finds it there.
            self.labels[name] = self.random.choice([*words[:1], *[""] * (self.seed % 2)] or [""]).encode()
        if self.labels[name]:
            self.pin(self.end, self.labels[name])

    def place_data_set(self, number: int) -> int | None:
        if self.data_sets and number >= len(self.data_sets):
            return None
        descriptor = self.descriptors.index(self.data_sets[number]) if self.data_sets else number
        self.describe(descriptor, ds_offset=self.end)
        if self.seed % 2 and number > 0 and number == len(self.data_sets) - 1 and "$ds_available" in self.expressions:
            self.describe(descriptor, ds_size=0)
            self.put(self.places["/dsd/filename", descriptor][0], 64, b"NOT USED")
        self.coda.reopen()
        return descriptor

    def describe(self, descriptor: int, **numbers: int) -> None:
        for name, value in numbers.items():
            start, bits = self.places[f"/dsd/{name}", descriptor]
            self.put(start, bits, f"{value:+0{bits // 8}}".encode())

    def end_of_run(self, xml: Element) -> str:
        """The condition that ends an array which has no count."""
        array = self.type_in(xml) if xml.tag == "Field" else xml
        init = self.variables.get(array.findtext("Dimension", "")[1:], "")
        return init.partition("unboundindex")[2]

    def run_header(self, xml: Element) -> None:
        """Metop's records start with their class, instrument group, subclass and its version."""
        for name, value in re.findall(r"RECORD_(CLASS|SUBCLASS)\) != (\d+)", self.end_of_run(xml)):
            self.pin(self.end + 2 * (name == "SUBCLASS"), bytes([int(value)]))
        for value in re.findall(r"MDR_ID\) != (\d+)", self.end_of_run(xml)):  # and Swarm's with their kind
            self.pin(self.end, int(value).to_bytes(2))

    def array(self, xml: Element, path: str, form: str) -> None:
        is_run = bool(self.end_of_run(xml))
        count = self.coda.ask("num_elements") if not is_run else self.random.randint(1, 2) if path else 8
        if count > 100_000:
            raise CodaError(f"{path} has {count} elements")
        for index in range(count):
            if is_run:
                self.run_header(xml)
            end, attempts = self.end, 40 if len(self.coda.steps) < 2 else 1
            for attempt in reversed(range(attempts)):  # random values may choose what the definition does not cover
                try:
                    with self.coda.inside("array_element", index):
                        self.fill(self.type_in(xml), path, form)
                    break
                except CodaError:
                    if not attempt:
                        raise
                    self.end = end
            if len(self.coda.steps) == 1:
                self.record_sizes.append(self.end - end)

    def union(self, xml: Element, path: str, form: str) -> None:
        members, choice = xml.findall("Field"), xml.findtext("FieldExpression", "")
        if "RECORD_HEADER" in choice:
            start, numbers = self.coda.ask("file_bit_offset") // 8, [99, *map(int, re.findall(r"== (\d+)", choice))]
            for _ in range(5000):  # each member in turn
                self.data[start : start + 4] = header = bytes(self.random.choices(numbers, k=4))
                if self.coda.ask("available_union_field_index") == self.position % len(members):
                    break
            self.pin(start, header)
        elif "/SID) == " in choice:  # Swarm's packets name their kind somewhere in their first bytes
            start, self.kind = (
                self.coda.ask("file_bit_offset") // 8,
                int(self.random.choice(re.findall(r"== (\d+)", choice))),
            )
            self.data[start : start + 64] = bytes([self.kind]) * 64
        number = self.coda.ask("available_union_field_index")
        with self.coda.inside("record_field", number):
            self.fill(self.type_in(members[number]), f"{path}/{members[number].get('name')}", form)

    def count(self, path: str) -> int | None:
        """The value of an integer that an expression reads."""
        name = path.rpartition("/")[2]
        if path == "/mph/num_dsd":
            return max(len(self.data_sets), 16) + 1
        if path == "/dsd/num_dsr":
            return MORE_RECORDS.get("".join(self.descriptors[self.position : self.position + 1]).strip(), RECORDS)
        if name == "SID" and self.kind:
            return self.kind
        if path == "/states/mds_type":
            return self.position % 4 + 1
        if path == "/MPHR/TOTAL_MDR":
            return max(
                len(self.type_in(self.type_in(self.xml.findall(".//Field[@name='MDR']")[0])).findall("Field")), 3
            )
        if path.endswith("/ds_pointer/dsr_offset"):
            return self.random.choice([100 * self.position, -1]) if self.position else 0
        if name.lower() not in self.steering:
            return None
        for ending, choices in CHOICES.items():
            if path.endswith(ending):
                return self.random.choice(choices)
        compared = self.compared(name)
        return self.random.choice([*compared, *compared, 1, 2, 3])

    @functools.cache  # noqa: B019
    def compared(self, name: str) -> list[int]:
        """The numbers with which expressions compare a field."""
        found = re.findall(rf"/{name}\) *[=!]= *(\d+)", self.expressions)
        for choice in re.findall(rf"with\(k *= *int\([./\w]*/{name}\),(.*)", self.expressions):
            found += re.findall(r"k *== *(\d+)", choice)
        return sorted(set(map(int, found)))

    def leaf(self, xml: Element, path: str, form: str) -> None:
        start, size = self.coda.ask("file_bit_offset"), xml.findtext("ByteSize", "")
        if words := re.findall(r'== "(.*?)"', size):
            self.pin(start // 8, self.random.choice(words).encode())
        if xml.tag.startswith("Ascii") or (form == "ascii" and xml.tag in ("Integer", "Float") and not size):
            text = self.free_text(xml, path)
            self.put(start, 8 * len(text), text)
            if xml.tag == "AsciiLine":
                self.data[self.end : self.end + len(self.line_end)] = self.line_end
                self.coda.reopen()
            return
        bits = 800 if size == "filesize()" else self.coda.ask("bit_size")
        self.places[path, self.position] = start, bits
        value: int | bytes
        if xml.tag == "Text":
            value = self.text(xml, path, bits // 8)
        elif xml.tag == "Time":
            value = self.time(xml, bits)
        elif form == "ascii":
            value = self.number(xml, path, bits // 8)
        else:
            count = self.count(path) if xml.tag == "Integer" else None
            value = self.random.getrandbits(bits - is_misread(xml)) if count is None else count
        self.put(start, bits, value)

    def free_text(self, xml: Element, path: str) -> bytes:
        if xml.tag == "AsciiLineSeparator":
            return self.line_end
        blanks = b" " * self.random.randint(1, 3)
        if xml.tag == "AsciiLine":
            line, self.phrases = b"/* " + b"".join(self.phrases) + self.text(xml, path, 12), []
            return line
        return blanks if xml.tag == "AsciiWhiteSpace" else blanks + self.number(xml, path, 11).strip()

    def text(self, xml: Element, path: str, width: int) -> bytes:
        if fixed := xml.findtext("FixedValue"):
            return unescaped(fixed).ljust(width)[:width]
        if path == "/dsd/ds_name" and self.position < len(self.descriptors):
            return self.descriptors[self.position].encode().ljust(width)[:width]
        return bytes(self.random.choices(b"abcXYZ019_", k=self.random.randint(width // 2, width))).ljust(width)

    def number(self, xml: Element, path: str, width: int) -> bytes:
        native = xml.findtext("NativeType", "")
        if xml.tag == "Float":
            digits = max(width - 7, 0) if width > 8 else 0
            value = self.random.uniform(-9, 9)
            forms = [f"{value:+.{digits}E}", f"{value:.{max(width - 3, 0)}f}"] if digits else [f"{value:.1f}"]
            return self.random.choice(forms).rjust(width)[-width:].encode()
        if (count := self.count(path)) is None:
            if (mapping := xml.find("Mapping")) is not None and self.random.random() < 0.3:
                return unescaped(mapping.attrib["string"])
            count = self.random.randrange(min(10 ** max(width - 1, 1), 128 if "8" in native else 32768))
            count *= self.random.choice([1, -1]) if native[0] == "i" and width > 1 else 1
        return (f"{count:+0{width}}" if width > 3 and self.random.random() < 0.7 else f"{count:{width}}").encode()

    def time(self, xml: Element, bits: int) -> int | bytes:
        form = xml.attrib["timeformat"]
        if form in TEXT_TIMES:
            blank = xml.find("Mapping[@value='nan']")
            if blank is not None and self.random.random() < 0.2:
                return unescaped(blank.attrib["string"])
            time = datetime(1995, 1, 1) + timedelta(seconds=self.random.uniform(0, 1e9))
            return time.strftime(TEXT_TIMES[form]).upper()[: bits // 8].encode()
        value = 0
        for width, bound in BINARY_TIMES.get(form, [(16, 1), *[(16, 65536)] * (bits // 16 - 1)]):
            value = value << width | self.random.randrange(bound)
        return value


def is_misread(xml: Element) -> bool:
    """CODA 2.24 extends the sign of an integer of 33 to 63 bits wrongly, so these are kept positive."""
    return xml.findtext("NativeType") == "int64" and xml.findtext("BitSize", "64") != "64"


def unescaped(text: str) -> bytes:
    return codecs.decode(text, "unicode_escape").encode("latin-1")


def make(definition: Definition, folder: Path, seed: int = 0) -> Path:
    """With an odd seed the last data set and optional parts may be left out, and lines end in CR LF."""
    name = bytearray(b"_" * 32)
    for match in definition.entry.iter("MatchFilename"):
        start = int(match.attrib["offset"])
        name[start : start + len(match.text or "")] = (match.text or "").encode()
    plain = f"{definition.product_type}.v{definition.version}"
    path = folder / NAMES.get(definition.entry.attrib["id"], name.decode() if name.strip(b"_") else plain)
    with path.open("w+b") as file:
        file.truncate(2**20 if definition.entry.get("format") == "ascii" else 2**29)  # a hole, which takes no room
        with mmap.mmap(file.fileno(), 0) as data:
            coda = Coda(definition, path)
            try:
                writer = Writer(definition, data, coda, seed)
                writer.write()
            finally:
                coda.close()
        file.truncate(writer.end)
    return path


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for argument, kind in (("archive", Path), ("type", str), ("version", int), ("folder", Path)):
        parser.add_argument(argument, type=kind)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    known = {(each.product_type, each.version): each for each in definitions(given.archive)}
    if (given.type, given.version) not in known:
        parser.error(f"{given.archive} has no binary or ASCII definition {given.type} of version {given.version}")
    print(make(known[given.type, given.version], given.folder, given.seed))
