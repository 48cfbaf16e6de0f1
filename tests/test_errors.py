"""Causes and faults, and the errors that carry them."""

import pickle

from cellindex import FetchError, ReadError
from cellindex.defaults import MAX_ASPECT, MAX_EDGE, MIN_EDGE
from cellindex.errors import Cause, Fault, MissingExtraError


def test_error_keeps_its_fault_when_pickled():
    error = ReadError(Fault(Cause.NO_CELL, "the file is empty"))

    copy = pickle.loads(pickle.dumps(error))

    assert copy.args == ("no cell: the file is empty",)
    assert copy.fault.cause is Cause.NO_CELL


def test_error_with_a_plain_message_has_the_default_cause_of_its_class():
    error = FetchError("no route")

    assert str(error) == "no route"
    assert error.fault == Fault(Cause.DOWNLOAD_FAILED, "no route")


def test_subject_is_inserted_into_the_heading():
    fault = Fault(Cause.WRONG_ENCODING, "truncated data", subject="utf-16")

    assert fault.heading == "not utf-16 text"
    assert str(fault) == "not utf-16 text: truncated data"


def test_headings_quote_the_current_limits():
    assert f" {MIN_EDGE:g} to {MAX_EDGE:g} Å" in Cause.EDGE_OUT_OF_RANGE
    assert f" {MAX_ASPECT:,.0f} to 1" in Cause.TOO_ELONGATED


def test_missing_extra_error_survives_pickling():
    error = MissingExtraError("reading Parquet", "parquet")

    copy = pickle.loads(pickle.dumps(error))

    assert isinstance(copy, MissingExtraError)
    assert str(copy) == str(error)
