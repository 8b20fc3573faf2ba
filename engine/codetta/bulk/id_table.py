"""A number for each of millions of ids, in a fifth of the memory that a dict would take."""

from collections.abc import Iterator, MutableMapping

_ID, _NUMBER = 16, 12  # bytes
_RECORD = _ID + _NUMBER


class IdTable(MutableMapping[str, int]):
    """Ids are digests, so their first three digits spread them evenly over buckets. A bucket is searched as bytes."""

    def __init__(self) -> None:
        self._buckets: dict[str, bytearray] = {}
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        for bucket in self._buckets.values():
            yield from (bucket[at : at + _ID].hex() for at in range(0, len(bucket), _RECORD))

    def __getitem__(self, id: str) -> int:
        bucket, at = self._find(id)
        return int.from_bytes(bucket[at + _ID : at + _RECORD])

    def __setitem__(self, id: str, number: int) -> None:
        self.pop(id, None)
        self._buckets.setdefault(id[:3], bytearray()).extend(bytes.fromhex(id) + number.to_bytes(_NUMBER))
        self._count += 1

    def __delitem__(self, id: str) -> None:
        bucket, at = self._find(id)
        del bucket[at : at + _RECORD]
        self._count -= 1

    def _find(self, id: str) -> tuple[bytearray, int]:
        bucket, wanted, at = self._buckets[id[:3]], bytes.fromhex(id), -1
        while (at := bucket.find(wanted, at + 1)) >= 0:
            if at % _RECORD == 0:
                return bucket, at
        raise KeyError(id)
