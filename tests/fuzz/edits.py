"""The ways in which a good input is spoilt, as Hypothesis strategies."""

import re

from hypothesis import strategies as st

_WORDS = re.compile(rb'"[^"\n]*"|[-+.\w]+')
_NUMBERS = ["0", "-1", "000", "366", "999", "9999", "1e999", "1e-999", "1e308", "nan", "-inf", "9" * 30, "9" * 5000]
_VALUES = ["null", "true", "[]", "{}", "[[]]", "[null]", '""', '"\\ud800"', '"\\u0000"', "1,5", "1.234,5", "12°3'"]
_TIMES = ['"0001-01-01T00:00:00+23:00"', '"9999-12-31T23:59:59-23:00"', "23:59:60", "0000-00-00"]
_MARKS = [*"\"'\\,;\t\n\r\0#=[]{}/.%_- ", "\ufeff", "\u2212", "²", "٣", "İ", "\u2028", "..", "%00", "%ff", "//"]
_TOKENS = st.sampled_from([word.encode() for word in (*_NUMBERS, *_VALUES, *_TIMES, *_MARKS)]) | st.binary(max_size=4)
_INTEGERS = st.sampled_from(
    [b"\0\0", b"\xff\xff", b"\0\1", b"\x7f\xff\xff\xff", b"\x80\0\0\0", b"\0\0\0\4", b"\x42\xbe"]
)


def _place(draw, size):
    """Hypothesis favours small numbers, so they are scattered."""
    return draw(st.integers(0, 2**32)) * 2654435761 % max(size, 1)


@st.composite
def spoilt_text(draw, seeds):
    """Words replaced, stretches cut, repeated or inserted, and now and then another encoding."""
    data = draw(st.sampled_from(seeds))
    for edit in draw(st.lists(st.sampled_from(["word", "word", "insert", "cut", "repeat"]), min_size=1, max_size=3)):
        start = _place(draw, len(data))
        stop = start + draw(st.integers(1, 30))
        if edit == "word" and (word := _WORDS.search(data, max(data.rfind(b" ", 0, start), start - 8, 0))):
            data = data[: word.start()] + draw(_TOKENS) + data[word.end() :]
        elif edit == "cut":
            data = data[:start] + data[stop:] * draw(st.booleans())
        elif edit == "repeat":
            data = data[:start] + data[start:stop] * draw(st.sampled_from([2, 50, 5000])) + data[stop:]
        else:
            data = data[:start] + (draw(_TOKENS) * draw(st.sampled_from([1, 1, 1, 20_000])))[:200_000] + data[start:]
    return data.decode(errors="replace").encode("utf-16") if draw(st.integers(0, 19)) == 19 else data


@st.composite
def spoilt_bytes(draw, seeds):
    """Bytes overwritten in place, half of them in the first 3 kB, where a file lists its contents."""
    data = bytearray(draw(st.sampled_from(seeds)))
    for _ in range(draw(st.integers(1, 6))):
        start = _place(draw, min(len(data), 3000) if draw(st.booleans()) else len(data))
        patch = draw(_INTEGERS | st.binary(min_size=1, max_size=4))
        data[start : start + len(patch)] = patch
    return bytes(data[: _place(draw, len(data))] if draw(st.integers(0, 19)) == 19 else data)
