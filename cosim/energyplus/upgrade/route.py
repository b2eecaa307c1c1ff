"""Choose how a model gets to the engine's release, take it there, and say what was done."""

import re
from typing import NamedTuple

from cosim.energyplus.model import engine_version
from cosim.energyplus.upgrade.draft import Draft, Record, listed
from cosim.energyplus.upgrade.fit import check_release, releases_that_fit, unknown_fields
from cosim.energyplus.upgrade.formats import Idf, ModelText
from cosim.energyplus.upgrade.layouts import Release, layouts
from cosim.energyplus.upgrade.releases import CURRENT, OLDEST, RELEASES, STEPS
from cosim.energyplus.upgrade.transition import (
    FOLDER_VARIABLE,
    Program,
    TransitionFailed,
    installed_chain,
    run_transition,
)
from cosim.errors import InputError, suggest
from cosim.file_events import unheard
from cosim.files import cached_json

_TRANSITION_WARNINGS_SHOWN = 5


class Upgraded(NamedTuple):
    text: str
    warnings: list[str]


def upgrade(source: ModelText) -> Upgraded:
    """The model for the engine's release, in the format that it came in."""
    release = _stated_release(source)
    chain = []
    if release and release < CURRENT and isinstance(source, Idf):
        with unheard():  # the programs belong to this machine, and are no input for a sweep to ship
            chain = installed_chain(release, CURRENT)

    def compute() -> tuple[str | None, list[str]]:
        if release and release != CURRENT:
            _check_reach(source, release, chain)
            return _upgrade(source, release, chain)
        check_release(source, CURRENT, is_stated=release is not None)
        return None, [] if release else _without_version(source)

    text, warnings = cached_json("upgrades", repr(chain) + source.text, compute)
    return Upgraded(text or source.text, warnings)


def _stated_release(source: ModelText) -> Release | None:
    numbers = [[int(part) for part in re.findall(r"\d{1,9}", stated)] for stated in source.versions()]
    releases = sorted({Release(*[*parts, 0][:2]) for parts in numbers if parts})
    if len(releases) > 1:
        raise InputError(f"it has Version objects of {' and '.join(map(str, releases))}. Keep the one that is true.")
    return releases[0] if releases else None


def _check_reach(source: ModelText, release: Release, chain: list[Program]) -> None:
    if (chain[-1].new if chain else release) in RELEASES:
        return
    if release > CURRENT:
        remedy = f"EnergyPlus cannot downgrade a model: export it for {CURRENT}."
    elif release > OLDEST or Release(9, 6) < release < OLDEST:  # the release after 9.6 was called 22.1
        remedy = f"There was no release {release}. Correct the Version object."
    else:
        remedy = (
            f"Upgrade it with IDFVersionUpdater to {OLDEST} or later. That is in the PreProcess folder of EnergyPlus "
            "(https://github.com/NREL/EnergyPlus/releases), and "
            + (
                f"is run for you if it is in the usual place or {FOLDER_VARIABLE} names its folder. "
                f"No program for the step from {chain[-1].new if chain else release} was found. "
                if isinstance(source, Idf)
                else "needs an IDF, which the ConvertInputFormat of the model's own release writes. "
            )
            + "Changing the Version object alone is not enough."
        )
    raise InputError(f"the model is for EnergyPlus {release}, and the engine is {engine_version()}. {remedy}")


def _upgrade(source: ModelText, release: Release, chain: list[Program]) -> Upgraded:
    if isinstance(source, Idf) and source.unfinished:
        raise InputError(f"its last object ({source.unfinished[:80]}) has no semicolon. Is the file whole?")
    if release in RELEASES:
        check_release(source, release, is_stated=True)
    ways, reached = [], release
    changed: list[Record] = []
    cautions: list[str] = []
    if chain and isinstance(source, Idf):
        try:
            with unheard():
                source, changed, cautions = _by_transition(source, chain)
            reached = chain[-1].new
            ways.append(f"to {reached} by the Transition programs in {chain[-1].path.parent}")
        except TransitionFailed as failure:
            if release not in RELEASES:
                raise
            cautions.append(f"The installed Transition programs were not used. {' '.join(str(failure).split())}")
    text = source.text
    if reached < CURRENT:
        draft, edited = _by_rules(source, reached)
        text = source.write(draft.records, CURRENT)
        ways.append(f"to {CURRENT} by cosim's own rules")
        changed += edited
        cautions += [f"{sentence}: {listed(records)}." for sentence, records in draft.cautions.items()]
    distinct = {str(record): record for record in changed}.values()
    summary = (
        f"The model is of EnergyPlus version {release}. A copy was upgraded {', then '.join(ways)}, and results may "
        f"differ from those of the older engine. "
        + (f"Objects changed or added: {listed(distinct)}." if changed else "Only its Version object had to change.")
    )
    return Upgraded(text, [summary, *cautions])


def _by_transition(idf: Idf, chain: list[Program]) -> tuple[Idf, list[Record], list[str]]:
    """The new model, the objects that differ in it, and the programs' warnings."""
    before = {",".join([row.kind, *row.values]).rstrip(",").lower() for row in idf.rows}
    said = []
    for program in chain:
        idf, warnings = run_transition(program, idf)
        said += [f"Transition to {program.new}: {warning}" for warning in warnings]
    changed = [
        Record(row.kind, {"name": "".join(row.values[:1])})
        for row in idf.rows
        if ",".join([row.kind, *row.values]).rstrip(",").lower() not in before and row.kind.lower() != "version"
    ]
    if (unshown := len(said) - _TRANSITION_WARNINGS_SHOWN) > 0:
        said[-unshown:] = [f"The Transition programs gave {unshown} more warnings. IDFVersionUpdater shows them all."]
    return idf, changed, said


def _by_rules(source: ModelText, release: Release) -> tuple[Draft, list[Record]]:
    """The model for the engine's release, and the objects that are written differently in it."""
    draft = Draft(source.read(release))
    if not isinstance(source, Idf):
        _drop_ignored_fields(draft, release)
    _refuse_unknown(draft.records, release)
    before = {record: source.content(record, release) for record in draft.records}
    for later, step in STEPS.items():
        if later > release:
            step(draft)
    _refuse_unknown(draft.records, CURRENT)
    changed = [record for record in draft.records if source.content(record, CURRENT) != before.get(record)]
    for version in draft.of("Version"):
        version.fields["version_identifier"] = str(CURRENT)
    return draft, changed


def _drop_ignored_fields(draft: Draft, release: Release) -> None:
    """EnergyPlus runs an epJSON as if the fields that it does not know were not there."""
    for record in draft.records:
        for field in unknown_fields(record, release) if record.kind.lower() in layouts(release) else ():
            del record.fields[field]
            draft.caution(record, f"EnergyPlus {release} has no field {field}, so it is ignored")


def _refuse_unknown(records: list[Record], release: Release) -> None:
    known = layouts(release)
    for record in records:
        if record.kind.lower() not in known:
            hint = suggest(record.kind, [layout["kind"] for layout in known.values()])
            raise InputError(f"EnergyPlus {release} has no object type {record.kind[:80]!r}. {hint}")
        if strays := unknown_fields(record, release):
            raise record.refusal(
                strays[0],
                f"EnergyPlus {release} has no such field, so it cannot be carried over. Correct or remove it.",
            )


def _without_version(source: ModelText) -> list[str]:
    """EnergyPlus takes such a model for one of its own release, which may not be what was meant."""
    assumed = f"The model has no Version object, and was read as one of EnergyPlus {CURRENT}."
    for release in sorted(releases_that_fit(source, CURRENT), reverse=True):
        records = source.read(release)
        if any(record.kind.lower() not in layouts(release) or unknown_fields(record, release) for record in records):
            continue  # a fault in every release, which the engine will name
        draft, changed = _by_rules(source, release)
        if changed:
            as_it_is = source.read(CURRENT)[draft.records.index(changed[0])]
            field = next((name for name, value in changed[0].fields.items() if as_it_is.get(name) != value), "name")
            return [
                f"{assumed} {as_it_is} means something else in {release} (field {field}), so add a Version object "
                "for the release that the model was written for."
            ]
    return [assumed]
