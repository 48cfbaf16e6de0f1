"""Any history of edits, ingests, removals and restores agrees with a simple model."""

import tempfile
from contextlib import ExitStack
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from cellindex import Database

from ..support import fresh_address, full_scan, names, write_table

ROWS = st.dictionaries(st.sampled_from("xyz"), st.sampled_from([5, 6, 7]), min_size=1)
TABLES = st.sampled_from("pq")
POSITIONS = st.integers(0, 5)


def make_cell(edge):
    return (edge, 9, 11, 90, 90, 90)


def pick(keys, position):
    return sorted(keys)[position % len(keys)]


@dataclass
class Model:
    """What a database should hold. An entry's name starts with the name of its table."""

    #: The id and the edge of each entry, by name.
    entries: dict = field(default_factory=dict)
    #: The entries of each operation in the trash, by its id.
    trash: dict = field(default_factory=dict)
    #: The operation that keeps each name out.
    kept_out: dict = field(default_factory=dict)


class History(RuleBasedStateMachine):
    def __init__(self, kind):
        super().__init__()
        self.stack = ExitStack()
        self.root = Path(self.stack.enter_context(tempfile.TemporaryDirectory())).resolve()
        self.database = self.stack.enter_context(
            Database(self.stack.enter_context(fresh_address(kind)))
        )
        self.folder = self.root / "lab"
        self.folder.mkdir()
        (self.folder / "README").touch()
        self.files = {}
        self.model = Model()
        self.backed_up = None
        self.used_ids = set()
        self.edit("p", {"x": 5, "y": 6, "z": 7})
        self.edit("q", {"x": 5})
        self.ingest(prune=False)

    def teardown(self):
        self.stack.close()

    @rule(table=TABLES, rows=ROWS)
    def edit(self, table, rows):
        self.files[table] = {table + row: edge for row, edge in rows.items()}
        cells = list(map(make_cell, rows.values()))
        write_table(self.folder / f"{table}.csv", cells, name=list(self.files[table]))

    @rule(table=TABLES)
    def delete_file(self, table):
        self.files.pop(table, None)
        (self.folder / f"{table}.csv").unlink(missing_ok=True)

    @rule(prune=st.booleans())
    def ingest(self, prune):
        # A comment that changes each time makes the ingest read every table.
        for table in self.files:
            with (self.folder / f"{table}.csv").open("a") as file:
                file.write(f"# {self.database.version()}\n")
        report = self.database.ingest(self.folder, prune=prune, workers=1)
        ids = {entry.name: entry.id for entry in self.database.export()}
        entries = self.model.entries
        lost = {
            name: entries.pop(name)
            for name in list(entries)
            if (name not in self.files[name[0]] if name[0] in self.files else prune)
        }
        assert report.removed + report.pruned == len(lost)
        if lost:
            self.model.trash[report.trash_id] = lost
        for rows in self.files.values():
            for name, edge in rows.items():
                if name in entries:
                    entries[name] = (entries[name][0], edge)
                elif name not in self.model.kept_out:
                    assert ids[name] not in self.used_ids
                    entries[name] = (ids[name], edge)
        self.used_ids.update(ids.values())

    @precondition(lambda self: self.model.entries)
    @rule(position=POSITIONS, keep_out=st.booleans())
    def remove(self, position, keep_out):
        name = pick(self.model.entries, position)
        keep_out = keep_out and name not in self.model.kept_out
        self.database.remove(name, keep_out=keep_out)
        operation_id = self.database.trash_list()[0].id
        self.model.trash[operation_id] = {name: self.model.entries.pop(name)}
        if keep_out:
            self.model.kept_out[name] = operation_id

    @precondition(lambda self: self.model.trash)
    @rule(position=POSITIONS)
    def restore_from_trash(self, position):
        model = self.model
        operation_id = pick(model.trash, position)
        removed = model.trash.pop(operation_id)
        result = self.database.trash_restore(operation_id)
        assert set(result.skipped) == removed.keys() & model.entries.keys()
        changed = {
            name: removed[name]
            for name in result.skipped
            if removed[name][1] != model.entries[name][1]
        }
        assert set(result.left_in_trash) == changed.keys()
        if changed:
            model.trash[operation_id] = changed
        model.entries = removed | model.entries
        model.kept_out = {name: i for name, i in model.kept_out.items() if i != operation_id}

    @precondition(lambda self: self.backed_up != self.model)
    @rule()
    def back_up(self):
        self.database.backup(self.root / "backup", force=True)
        self.backed_up = deepcopy(self.model)

    @precondition(lambda self: self.backed_up not in (None, self.model))
    @rule()
    def restore(self):
        self.database.restore(self.root / "backup")
        self.model = deepcopy(self.backed_up)

    @invariant()
    def agrees_with_the_model(self):
        entries = list(self.database.export())
        stored = sorted((entry.name, (entry.id, entry.cell[0])) for entry in entries)
        assert stored == sorted(self.model.entries.items())
        trash = {operation.id: operation.entries for operation in self.database.trash_list()}
        assert trash == {i: len(removed) for i, removed in self.model.trash.items()}
        for cell in map(make_cell, (5, 7)):
            assert sorted(names(self.database.query(cell, 0.19))) == full_scan(entries, cell, 0.19)


def test_random_histories_agree_with_the_model():
    run_state_machine_as_test(
        lambda: History("sqlite"), settings=settings(max_examples=5, stateful_step_count=20)
    )


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_history_of_every_rule_agrees_with_the_model(kind):
    """Hypothesis starts with trivial histories, so a few random ones may never reach a rule."""
    history = History(kind)
    steps = [
        lambda: history.remove(0, keep_out=True),
        lambda: history.remove(0, keep_out=False),
        history.back_up,
        lambda: history.edit("p", {"x": 7, "y": 7}),
        lambda: history.delete_file("q"),
        lambda: history.ingest(prune=True),
        lambda: history.restore_from_trash(2),
        lambda: history.restore_from_trash(1),
        history.restore,
        lambda: history.restore_from_trash(0),
        lambda: history.ingest(prune=False),
    ]

    with history.stack:
        for step in steps:
            step()
            history.agrees_with_the_model()
