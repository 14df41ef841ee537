"""The short path for a large history, against the full reader."""

from dataclasses import fields

import numpy as np
import pytest

from spareflow.data import history, plain_history
from spareflow.envs.core.errors import InputError
from spareflow.io.tables.sources import Upload
from tests.spareflow.operations.cases import small_network

PLACES, FIRST_DAY = ("Hub", "North", "South"), np.datetime64("2030-01-01")
ROWS = [f"P{1 + row % 2},{PLACES[row % 3]},{FIRST_DAY + row * 7 % 50},{row % 5}" for row in range(60)]


def outcome(content):
    try:
        found = history.read_history(
            Upload("h.csv", content.encode()), small_network(superseded_by=["P2", ""])
        )
    except InputError as error:
        return str(error)
    return {field.name: repr(getattr(found, field.name)) for field in fields(found)}


@pytest.mark.parametrize(
    ("more", "is_plain"),
    [
        ([], True),
        (["P1,Hub,2030-01-20,-2", '"P2",Hub,2030-01-21,"3"'], True),
        (["P1,Hub,2013-01-20,1"], True),
        (["P3,Hub,2030-01-20,1"], False),
        (["P1,Hub,2030-02-30,1"], False),
        (["P1,Hub,0030-01-20,1"], False),
        (["P1,Hub,2030-01-20,1.5"], False),
        (["P1,Hub,2030-01-20,"], False),
        (["P1,Hub,2030-01-20,2000000"], False),
        (["", "P1,Hub,2030-01-20,1"], False),
        (ROWS, False),
    ],
)
def test_it_gives_what_the_full_reader_does_or_leaves_the_file_to_that(more, is_plain, monkeypatch):
    content = "\r\n".join(["sku,location,date,quantity", *ROWS, *more])
    expected, exports = outcome(content), []

    def watched(*arguments):
        exports.append(plain_history.plain_history(*arguments))
        return exports[0]

    monkeypatch.setattr(plain_history, "LEAST_BYTES", 0)
    monkeypatch.setattr(history, "plain_history", watched)
    assert outcome(content) == expected and (exports[0] is not None) == is_plain
