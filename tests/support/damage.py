"""Damage for the files that property tests feed to readers."""

_SCRAPS = [b'"', b",", b";", b"\t", b"\n", b"\0", b"\xff", b"-", b".", b"#", b" ", b"1e999", b"NA"]


def damaged(content, rng):
    """The bytes after one to three cuts, repeats, insertions or overwritings."""
    for _ in range(rng.integers(1, 4)):
        at, span = rng.integers(len(content) + 1), rng.integers(1, 30)
        head, piece, tail = content[:at], content[at : at + span], content[at + span :]
        content = [
            head,
            head + tail,
            head + piece + piece + tail,
            head + _SCRAPS[rng.integers(len(_SCRAPS))] + piece + tail,
            head + rng.bytes(len(piece[:4])) + piece[4:] + tail,
        ][rng.choice(5, p=[0.1, 0.15, 0.15, 0.3, 0.3])]
    return content
