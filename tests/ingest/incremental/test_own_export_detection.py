"""An export that is saved inside an ingested folder is not ingested into its own database."""

import json

import pytest

OWN_EXPORT = "an export of this database is passed over"


def save_output(cli, path, *arguments, encoding="utf-8"):
    path.write_text(cli(*arguments).out, encoding=encoding)
    return path


@pytest.mark.parametrize("file_format", ["csv", "json"])
def test_export_is_skipped_with_a_warning_unless_it_is_named(cli, lab, file_format):
    cli("ingest", lab)
    export = save_output(cli, lab / f"saved.{file_format}", "export", "--format", file_format)

    folder_result = cli("ingest", lab, "--strict", "--format", "json")
    named_result = cli("ingest", export, "--format", "json")

    assert folder_result.json["added"] == 0
    assert folder_result.json["warnings_by_reason"] == {OWN_EXPORT: 1}
    assert named_result.json["added"] == 4


@pytest.mark.parametrize("file_format", ["csv", "json"])
def test_export_is_ingested_into_another_database(cli, lab, file_format):
    cli("ingest", lab)
    save_output(cli, lab / f"saved.{file_format}", "export", "--format", file_format)

    result = cli("ingest", lab, "--db", "other.db", "--format", "json")

    assert result.json["added"] == 8


@pytest.mark.parametrize("file_format", ["csv", "json"])
def test_saved_query_result_is_skipped(cli, lab, file_format):
    cli("ingest", lab)
    path = lab / f"saved.{file_format}"
    save_output(cli, path, "query", "5 9 11 90 90 90", "--format", file_format)

    result = cli("ingest", lab, "--strict", "--format", "json")

    assert result.json["added"] == 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "command",
    [["export"], ["query", "6.7 9 11 90 90 90", "--tolerance", "20%", "--expand"]],
    ids=["export", "query"],
)
def test_printed_table_is_skipped_unless_it_is_named(cli, lab, command, encoding):
    cli("ingest", lab)
    table = save_output(cli, lab / "list.txt", *command, encoding=encoding)

    folder_result = cli("ingest", lab, "--format", "json")
    named_result = cli("ingest", table, "--format", "json")

    assert folder_result.json["added"] == 0
    assert folder_result.json["warnings_by_reason"] == {OWN_EXPORT: 1}
    assert named_result.json["added"] > 0


def test_export_that_was_named_once_is_not_ingested_again_when_it_is_rewritten(cli, lab):
    cli("ingest", lab)
    export = save_output(cli, lab / "saved.csv", "export", "--format", "csv")
    cli("ingest", export)

    before_rewrite = cli("ingest", lab, "--reread", "--format", "json")
    save_output(cli, export, "export", "--format", "csv")
    after_rewrite = cli("ingest", lab)

    assert before_rewrite.json["unchanged"] == 8
    assert OWN_EXPORT in after_rewrite.err
    assert "its earlier entries are kept" in after_rewrite.err
    assert cli("info", "--format", "json").json["entries"] == 8


def test_export_of_another_database_without_an_identity_can_change_and_move(cli, db, lab, tmp_path):
    cli("ingest", lab, "--db", "other.db")
    exported = cli("export", "--format", "json", "--db", "other.db").json
    entries = [entry | {"database_identity": None} for entry in exported]
    inbox = tmp_path / "inbox"
    inbox.mkdir()
    path = inbox / "theirs.json"

    path.write_text(json.dumps(entries[:3]))
    first = db.ingest(inbox)
    # The records now match stored entries, but only entries that came from this file.
    path.write_text(json.dumps(entries))
    after_change = db.ingest(inbox)
    path.rename(inbox / "renamed.json")
    after_move = db.ingest(inbox, prune=True)

    assert first.added == 3
    assert after_change.replaced == 4
    assert after_move.moved == 4
    assert after_move.pruned == 0
