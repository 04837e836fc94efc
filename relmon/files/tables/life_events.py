"""What a life-data table means for a campaign. docs/files.md gives the rules, and the reasons."""

from collections import Counter
from collections.abc import Iterator

from relmon.campaign import limits
from relmon.campaign.designed import Campaign
from relmon.campaign.instants import read_instant
from relmon.campaign.wording import quantity
from relmon.errors import InputError, shown
from relmon.files.cells.grid import label
from relmon.files.columns.layout import flag, quoted
from relmon.files.tables.events import Record, add_date, descriptions
from relmon.files.tables.life import ImpossibleError, Life
from relmon.files.tables.life_table import read_lives, stress_of
from relmon.files.tables.table import Table
from relmon.plans.wording import counted


class LifeEvents:
    """A failure is a failure, and a suspension a withdrawal, at that test age."""

    def __init__(self, table: Table, campaign: Campaign) -> None:
        self._table = table
        if "entered" in table.layout.places:
            name = quoted(table.layout.name("entered"))
            raise InputError(f"a campaign's units are watched from age 0; use an event log, or give --ignore {name}")
        if "start" in table.layout.places and campaign.plan.replacement and not table.options.test_ages:
            raise InputError(
                "it gives the units' own lives, but a plan with replacement needs test ages; convert them, "
                "or if every start is that of the test, give --test-ages"
            )
        self.lives = read_lives(table)
        self._by_readouts = self.lives.kind == "readouts" and table.options.found is not False
        self._lives = sorted(self.lives.rows, key=lambda life: (life.t, not life.failed))
        self._racks = campaign.definition.racks or {}
        self._by_stress = "rack" not in table.layout.places and len({r.stress for r in self._racks.values()}) > 1
        self.campaign = campaign
        if len(self._racks) > 1 and "rack" not in table.layout.places and not self._by_stress:
            self._pool_racks()
        if campaign.plan.replacement and self._lives and self.lives.kind == "lives":
            self._check_ages()
        self._check_units()
        if self.lives.kind == "readouts":
            self._withdraw_the_untested()

    def _pool_racks(self) -> None:
        """All racks share one axis of test age, so V(t) does not depend on where a unit stood."""
        definition = self.campaign.definition.model_copy(update={"racks": None})
        self._table.options.note(f"no column names a rack, so the campaign's {len(self._racks)} racks count as one")
        self.campaign, self._racks = Campaign(definition=definition, plan=self.campaign.plan), {}

    def _check_ages(self) -> None:
        """In a table of lives, the replacements are suspended younger than the test."""
        options, last = self._table.options, self._lives[-1]
        early = next((life for life in self._lives if not life.failed and life.t < last.t), None)
        if early and not options.test_ages:
            raise InputError(
                f"{early.where}: a unit is suspended before the table's last time, so these may be the units' own "
                "lives; a plan with replacement needs test ages, counted from the start of the test. "
                "Convert them, or if they are test ages, give --test-ages"
            )
        if not options.test_ages:
            options.note("times are taken as test ages, counted from the start of the test, for replacements too")

    def _check_units(self) -> None:
        plan, n = self.campaign.plan, self.campaign.units
        listed = gone = 0
        hint = ""
        if "count" in (layout := self._table.layout).places and "status" not in layout.places:
            hint = f"; for readouts give {flag('on_test', layout.title(layout.places['count']))} --column failed=NAME"
        for life in self._lives:
            listed += life.units
            gone += 0 if life.failed and plan.replacement else life.units
            if gone > n or listed > limits.UNITS:
                raise ImpossibleError(
                    f"{life.where}: by this time {gone if gone > n else listed:,} units are listed, but the "
                    f"campaign has {n}; check plan.n and plan.replacement, and look for repeated rows{hint}"
                )
        if 0 < gone < n and self.lives.kind == "lives" and any(not life.failed for life in self._lives):
            age = quantity(self._lives[-1].t, self.campaign.definition.time_unit)
            self._table.options.note(
                f"of the campaign's {n} units the table leaves out {counted(n - gone, 'unit')}, "
                f"taken to have run unfailed up to {age}, its last time"
            )

    def _withdraw_the_untested(self) -> None:
        """A table of readouts says how many units were on test, and the campaign's others were not."""
        tested: Counter[str] = Counter()
        first: dict[str, Life] = {}
        for life in self._lives:
            rack = self._rack(life).casefold() if len(self._racks) > 1 else ""
            tested[rack] += 0 if life.failed and self.campaign.plan.replacement else life.units
            first.setdefault(rack, life)
        planned = {name.casefold(): rack.units for name, rack in self._racks.items()} | {"": self.campaign.units}
        for rack, life in first.items():
            if (missing := planned.get(rack, tested[rack]) - tested[rack]) < 0:
                raise ImpossibleError(
                    f"{life.where}: {tested[rack]} units are on test, but the rack has {planned[rack]}"
                )
            if missing:
                self._lives.insert(0, life._replace(t=0.0, failed=False, units=missing, since=None, stays=False))
                self._table.options.note(
                    f"only {tested[rack]} of {planned[rack]} units were tested; the others earn nothing"
                )
        ends = {(self._rack(life), life.t) for life in self._lives if life.stays}
        last = {self._rack(life): life.t for life in self._lives}
        if any(t < last[rack] for rack, t in ends):
            # Groups that were read at different times share a rack, so no readout is one of all its units.
            self._by_readouts = False
            self._lives = [life._replace(stays=life.stays and life.t == last[self._rack(life)]) for life in self._lives]

    @property
    def vouched_through(self) -> float | None:
        """The table's last age; but it says nothing of a rack that it does not mention."""
        if not self._lives or (self._by_readouts and len(self._racks) > 1):
            return None
        mentioned = {self._rack(life).casefold() for life in self._lives}
        whole = len(self._racks) < 2 or all(name.casefold() in mentioned for name in self._racks)
        return self._lives[-1].t if whole else None

    def _rack(self, life: Life) -> str:
        if not self._by_stress:
            return label(life.cells.get("rack", ""))
        stress = stress_of(self._table, life)
        names = [name for name, rack in self._racks.items() if rack.stress == stress]
        if len(names) != 1:
            raise InputError(
                f"{life.where}: the racks differ in stress; give the row its rack, or a stress that only one rack has"
            )
        return names[0]

    def records(self, *, dates_matter: bool) -> Iterator[Record]:
        unnamed: Counter[str] = Counter()
        first_seen: dict[tuple[object, ...], str] = {}
        looked: dict[str, float] = {}
        rows = Counter((self._rack(life), life.t) for life in self._lives if life.failed and self._by_readouts)
        # A readout's failures lie after the one before, and a rack has one readout at a time.
        by_readouts = self._by_readouts and max(rows.values(), default=1) == 1
        for life in (life for life in self._lives if not life.stays):
            rack = self._rack(life)
            try:
                keys = descriptions(life.cells) | {"type": "failure" if life.failed else "withdraw", "t": life.t}
                keys["rack"] = rack
                dated = self._date(life, keys, dates_matter)
                serial = keys.get("unit") if self.lives.kind == "lives" else None
                if life.since is not None:
                    keys["since"] = life.since
                # With replacement a slot's name passes from unit to unit.
                same = (rack.casefold(), serial, life.t if life.failed and self.campaign.plan.replacement else None)
                if serial and life.units == 1 and first_seen.setdefault(same, life.where) != life.where:
                    raise InputError(f"unit {shown(serial)} is in {first_seen[same]} too; list each unit once")
            except InputError as error:
                raise InputError(f"{life.where}: {error}") from None
            if serial and life.units == 1 and not {"failed", "censored"} <= life.cells.keys():
                yield Record(life.where, keys, dated)
                continue
            # Each of a row's units, and each of several tied times, is a failure of its own.
            stem = str(serial or "unnamed")
            names = [f"{stem} #{unnamed[stem] + each + 1}" for each in range(life.units)]
            unnamed[stem] += life.units
            if by_readouts and life.failed and life.since == looked.get(rack, 0.0):
                looked[rack] = life.t
                keys = {key: value for key, value in keys.items() if key not in ("since", "unit")}
                yield Record(life.where, keys | {"type": "readout", "failed": names}, dated)
                continue
            yield from (Record(life.where, keys | {"unit": name}, dated) for name in names)
            if life.failed and self.lives.kind == "readouts":
                yield Record(life.where, {"type": "heartbeat", "t": life.t, "rack": rack}, dated)

    def _date(self, life: Life, keys: dict[str, object], dates_matter: bool) -> float | None:
        """The time on test decides, even with the wall clock; so a date only dates the entry."""
        definition = self.campaign.definition
        if definition.clock == "rack":
            return add_date(self._table, life.cells, keys, definition, dates_matter=dates_matter)
        by_rack = definition.model_copy(update={"clock": "rack"})
        dated = add_date(self._table, life.cells, keys, by_rack, dates_matter=dates_matter)
        at = keys.pop("at", None)
        return dated if at is None else read_instant(at, timezone=definition.timezone, epoch=definition.epoch)
