"""Draws the site's pictures, so that no binary file has to be shipped."""

import math
import struct
import zlib

Colour = tuple[int, int, int]

_WIDTH, _HEIGHT, _HORIZON = 320, 180, 125


def seascape(sky: Colour, sea: Colour, sun_at: int) -> bytes:
    """A PNG of an island under a low sun."""

    def pixel(x: int, y: int) -> Colour:
        if y >= _HORIZON:
            return _mix(sea, (255, 255, 255), 0.08 + 0.08 * math.sin(y + math.sin(x / 14)))
        if y > _HORIZON + 4 - 52 * math.exp(-(((x - 170) / 60) ** 2)):
            return (46, 84, 66)
        if math.hypot(x - sun_at, y - 62) < 17:
            return (255, 240, 196)
        return _mix(sky, (255, 226, 190), y / _HORIZON)

    # Each row starts with its filter type, and 0 is none.
    rows = (bytes([0, *(part for x in range(_WIDTH) for part in pixel(x, y))]) for y in range(_HEIGHT))
    header = struct.pack(">IIBBBBB", _WIDTH, _HEIGHT, 8, 2, 0, 0, 0)  # 8-bit RGB
    chunks = _chunk(b"IHDR", header), _chunk(b"IDAT", zlib.compress(b"".join(rows))), _chunk(b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunks)


def _mix(first: Colour, second: Colour, share: float) -> Colour:
    red, green, blue = (round(a + (b - a) * share) for a, b in zip(first, second, strict=True))
    return red, green, blue


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
