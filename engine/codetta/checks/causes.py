"""Reduces a survey's notes to their causes, and adds what only the file as a whole shows: overlaps and cuts."""

from itertools import combinations, pairwise

from codetta.checks import broken_rules, coverage, directory
from codetta.checks.notes import Note, in_units, is_under, label_of, listing, merged
from codetta.checks.scope import Region
from codetta.checks.survey import Survey
from codetta.errors import DataError
from codetta.language.paths import compile_path
from codetta.language.tree import Field
from codetta.reader.query import Reader
from codetta.source import Source

_MOST_TRIES = 3  # each takes a survey of the whole file
_FEWEST_ZEROS = 256  # a shorter run at the end may well be values


def causes(survey: Survey) -> list[Note]:
    with survey.reader.working("checking it"):
        notes = survey.notes
        for step in (
            _unknown_data_sets,
            _rules_on_damaged_fields,
            _bad_entries,
            _shifted_header,
            _zero_tail,
            _lost_bytes,
            _displaced,
            _cuts,
            _overlaps,
            coverage.gaps,
            coverage.lines_left,
            coverage.nothing_readable,
        ):
            notes = step(survey, notes)
    return merged(
        notes if any(note.is_error for note in notes) else notes + survey.read_warnings
    )  # errors explain them


def _errors_in(notes: list[Note], part: Field | None) -> list[Note]:
    return [note for note in notes if note.part is part and note.is_error]


def _without(notes: list[Note], dropped: list[Note]) -> list[Note]:
    return [note for note in notes if note not in dropped]


def _rules_on_damaged_fields(survey: Survey, notes: list[Note]) -> list[Note]:
    """Drop a broken rule that reads a field which is known to be damaged."""
    for note in [note for note in notes if note.about == "rule"] if len(notes) > 1 else ():
        faults = [other for other in notes if other.is_error and other is not note and other.part]
        if _follows_from(survey, note, [other for other in faults if not (other.rule and other.record is note.record)]):
            notes = _without(notes, [note])
    return notes


def _follows_from(survey: Survey, note: Note, faults: list[Note]) -> bool:
    assert note.rule is not None and note.record is not None
    read = broken_rules.stored_behind(note.rule.term)
    entries = []
    for field in [field for field in read if field.at and field is not note.part]:
        entries.append(directory.placer(survey.reader, field))
        if field.at and not entries[-1]:  # it may be missing because its entry is damaged
            read |= broken_rules.stored_behind(field.at)
    nearby = []
    for fault in faults:
        places = [fault.path, *fault.others]
        if fault.part in read and fault.about in ("size", "cut", "lines"):  # none of that data set can be trusted
            return True
        if any(entry and is_under(place, entry) for entry in entries for place in places):
            return True
        if any(field.leaf and is_under(field.label, label_of(fault.path)) for field in read):
            if fault.part is not note.part:
                return True
            nearby += places
    own = ["/".join(path.split("/")[: note.record.depth + 1]) for path in (note.path, *note.others)]
    return all(any(is_under(place, record) for place in nearby) for record in own)


def _bad_entries(survey: Survey, notes: list[Note]) -> list[Note]:
    """If a data set's entry in a table is wrong, report only the entry."""
    faulty = [note.part for note in notes if note.is_error]
    for part in dict.fromkeys(faulty and [*faulty, *(region.field for region in survey.regions)]):
        if part is None or not (entry := directory.placer(survey.reader, part)):
            continue
        for cause in notes:
            if cause.is_error and any(is_under(path, entry) for path in (cause.path, *cause.others)):
                cause.unchecked.append(part.label)
                notes = _without(notes, _errors_in(notes, part))
                survey.regions = [region for region in survey.regions if region.field is not part]
                break
    return notes


def _shifted_header(survey: Survey, notes: list[Note]) -> list[Note]:
    """A line too many or too few also makes the file's size wrong, by the same amount."""
    shifts = [note for note in notes if note.about == "lines" and note.excess]
    shift = min(shifts, key=lambda note: note.offset or 0, default=None)
    if shift is None:
        return notes
    source = survey.reader.source
    for note in notes:
        if note.key and note.key == shift.key and (note.offset or 0) > (shift.offset or 0):
            shift.unchecked += note.unchecked
            notes = _without(notes, [note])
    if source.size - max((region.end for region in survey.regions), default=0) == shift.excess:
        for region in survey.regions:  # they are displaced, though the header that places them can be read
            if region.start > (shift.offset or 0) and (errors := _errors_in(notes, region.field)):
                shift.unchecked.append(region.field.label)
                notes = _without(notes, errors)
    repaired = Reader(survey.reader.definition, _repaired(source, source.size - max(shift.excess, 0), shift.excess))
    lengths = [note for note in notes if note.about == "length"]
    explained = [note for note in lengths if _holds_after_repair(note, repaired)]
    if len(explained) == len(lengths) and not survey.length_holds:
        explained += [note for note in notes if note.about == "cut" and shift.excess < 0]
    return _without(notes, explained)


def _holds_after_repair(note: Note, reader: Reader) -> bool:
    assert note.rule is not None and note.record is not None
    batch = reader.root
    try:
        if note.record.field:
            batch = reader.column(compile_path(reader.definition, note.record.label), note.path).batch
        return not broken_rules.breaking(note.rule, batch).any()
    except DataError:
        return False


def _repaired(source: Source, at: int, excess: int) -> Source:
    """The file with `excess` bytes taken out at this place, or as many zeros put in."""
    return Source(source.name, source[:at] + bytes(max(-excess, 0)) + source[at + max(excess, 0) :])


def _zero_tail(survey: Survey, notes: list[Note]) -> list[Note]:
    """A download that reserves the whole file and then stops leaves zeros, which damage every data set they cover."""
    source = survey.reader.source
    if source[-_FEWEST_ZEROS:] != bytes(_FEWEST_ZEROS) or not any(note.is_error for note in notes):
        return notes
    start = len(source[:].rstrip(b"\0"))
    hit = [region.field for region in sorted(survey.regions, key=lambda region: region.start) if region.end > start]
    # The error for the record in which the zeros begin is at that record's start.
    effects = [note for note in notes if note.part in hit and (note.about == "size" or (note.offset or 0) >= start)]
    if not any(note.is_error for note in effects):
        return notes
    message = (
        f"the last {in_units(source.size - start)} of the file are all zeros, as after an unfinished download. "
        f"They take the place of {listing([field.label for field in hit])}"
    )
    return [*_without(notes, effects), Note("place", hit[0].label, start, message, part=hit[0])]


def _lost_bytes(survey: Survey, notes: list[Note]) -> list[Note]:
    """Bytes lost or gained in the middle shift all that follows. Confirm that by checking a repaired copy."""
    source = survey.reader.source
    excess = source.size - max((region.end for region in survey.regions), default=source.size)
    if survey.length_holds or not 0 < abs(excess) <= source.size:
        return notes
    firsts: dict[Field, Note] = {}
    for note in sorted(notes, key=lambda note: note.offset or 0):
        if note.is_error and note.part and note.offset and note.about not in ("cut", "length", "lines"):
            firsts.setdefault(note.part, note)
    # The last damaged data set has none after it to confirm a shift. An earlier error may have its own cause.
    for first in list(firsts.values())[:-1][:_MOST_TRIES]:
        at = first.offset or 0
        hit = {region.field for region in survey.regions if region.start <= at + max(-excess, 0) and at < region.end}
        later = [region.field for region in survey.regions if region.start > at and region.field not in hit]
        again = Survey(Reader(survey.reader.definition, _repaired(source, at, excess)), survey.quick)
        left = [
            note
            for note in again.notes
            if note.part not in hit and not (note.rule and hit & broken_rules.stored_behind(note.rule.term))
        ]
        damaged = firsts.keys() & later
        still_damaged = {note.part for note in left if note.is_error and note.about != "cut"}.intersection(later)
        if first.part in hit and still_damaged <= damaged and 2 * len(still_damaged) < len(damaged):
            # A data set that is wrong from its first record on lies between this shift and a second one.
            misplaced = {note.part for note in left if note.about == "size" and _is_first(note)} & still_damaged
            left = [note for note in left if note.part not in misplaced]
            for note in left:
                note.offset = note.offset + excess if note.offset and note.offset > at else note.offset
            message = (
                f"the file has {'gained' if excess > 0 else 'lost'} {in_units(abs(excess))}"
                f"{', some of them' if misplaced else ''} near here, "
                f"so all that follows is out of place: {listing([field.label for field in later])}"
            )
            return [Note("place", first.path, at, message, part=first.part), *left]
    return notes


def _displaced(survey: Survey, notes: list[Note]) -> list[Note]:
    """Recognise a shift of unknown size: most later data sets fail at their first record."""
    faults = [note for note in notes if note.is_error and note.about == "size" and note.part and not note.key]
    if survey.length_holds or not faults:
        return notes
    first, size = min(faults, key=lambda note: note.offset or 0), survey.reader.source.size
    later = [region.field for region in survey.regions if (first.offset or 0) < region.start < size]
    misplaced = {note.part for note in faults if note.part in later and _is_first(note)}
    if len(misplaced) < 2 or 2 * len(misplaced) < len(later):
        return notes
    first.message += ". Most data sets behind it are wrong from their first record on, as if bytes were lost or gained"
    first.unchecked += [field.label for field in later]
    return [note for note in notes if note.part not in later or note.about == "cut"]


def _is_first(note: Note) -> bool:
    return note.part is not None and is_under(note.path, f"{note.part.label}[0]")


def _cuts(survey: Survey, notes: list[Note]) -> list[Note]:
    """All that lies past the file's end is one finding, unless the file is as long as it says it is."""
    source = survey.reader.source
    cuts = sorted((note for note in notes if note.about == "cut"), key=lambda note: note.offset or 0)
    if survey.length_holds and not source.cut:
        for part in dict.fromkeys(note.part for note in cuts):
            cut = next(note for note in notes if note.about == "cut" and note.part is part)
            cut.message = cut.message.removesuffix(". Is it cut off?") + _placed_by(survey, part)
            notes = [*_without(notes, _errors_in(notes, part)), cut]
            survey.regions = [region for region in survey.regions if region.field is not part]
        return notes
    past_end = sorted(
        (region for region in survey.regions if region.end > source.size), key=lambda region: region.start
    )
    lengths = [note for note in notes if note.about == "length"]
    if not cuts and not source.cut:
        return notes
    if not cuts:
        cut = Note("cut", "/", source.size, "the file is cut off: its compressed stream or archive ends early")
    elif not past_end:
        cut = Note("cut", cuts[0].path, cuts[0].offset, cuts[0].message, part=cuts[0].part)
    else:
        first, end = past_end[0], max(region.end for region in past_end)
        certain = lengths or source.cut or (first.field.in_sequence and first.field.bits is not None)
        alternative = "" if certain else ", or a count or offset is wrong"
        message = f"the file is cut off{alternative}: it ends at byte {source.size}, but its contents run to byte {end}"
        inside = next((note.cut_record for note in cuts if note.cut_record and note.part is first.field), "")
        endless = first.field.counts == [None] and first.field.size is None  # only that record says how far they run
        message += f". The first record that is not whole is {inside}" if inside and not endless else ""
        if lost := [region.field.label for region in past_end if region.start >= source.size]:
            message += f". Wholly lost: {listing(lost)}"
        cut = Note("cut", inside if inside and endless else first.field.label, source.size, message, part=first.field)
    return [*_without(notes, cuts + lengths), cut]


def _placed_by(survey: Survey, field: Field | None) -> str:
    if field and (entry := directory.placer(survey.reader, field)):
        return f"; {entry} places it there"
    sized = field and field.size and not field.owner.parent
    values = broken_rules.stated(field.text("size"), survey.reader.root) if field and sized else ""
    return f" ({values})" if values else ""


def _overlaps(survey: Survey, notes: list[Note]) -> list[Note]:
    """Of two fields that share bytes, the one that has errors or overlaps more others is misplaced."""
    if any(note.about in ("lines", "place") for note in notes):
        return notes
    regions = sorted(survey.regions, key=lambda region: region.start)
    if all(a.end <= b.start for a, b in pairwise(regions)):
        return notes
    movable = {region for region in regions if directory.is_placed_by_file(region.field)}
    regions = [region for region in regions if region in movable or region.field.in_sequence]
    pairs = [{a, b} for a, b in combinations(regions, 2) if b.start < a.end and not movable.isdisjoint((a, b))]
    while pairs:
        misplaced = max(
            movable.intersection(set[Region]().union(*pairs)),
            key=lambda region: (
                bool(_errors_in(notes, region.field)),
                sum(region in pair for pair in pairs),
                region.start,
                region.field.index,
            ),
        )
        overlapped = [other for other in regions if {misplaced, other} in pairs]
        pairs = [pair for pair in pairs if misplaced not in pair]
        errors, field = _errors_in(notes, misplaced.field), misplaced.field
        overlap = (
            f"bytes {misplaced.start} to {misplaced.end} overlap {listing([other.field.label for other in overlapped])}"
        )
        if own := next((note for note in errors if note.about == "size" and note.path == field.label), None):
            own.message += f", so its {overlap}"  # its size is at fault, not its place
        else:
            note = Note("place", field.label, misplaced.start, f"its {overlap}{_placed_by(survey, field)}", part=field)
            notes = [*_without(notes, errors), note]
    return notes


def _unknown_data_sets(survey: Survey, notes: list[Note]) -> list[Note]:
    if any(note.is_error and note.part and note.part.in_sequence for note in notes):
        return notes
    found = []
    for entry in directory.unclaimed(survey.reader):
        if entry.size and not coverage.uncovered(survey):
            continue
        message = f"the data set {entry.name!r} of {in_units(entry.size)} is not in the definition"
        severity, start = ("error", entry.start) if entry.size else ("warning", None)
        found.append(Note("gap", entry.path, start, message, severity, key=("unknown", severity), part=entry.table))
    return notes + found
