"""`bedquota store`: list, undo, reload, erase and prune."""

from argparse import Namespace
from collections.abc import Iterator
from glob import escape

from data_contracts.errors import InputError, first_few
from data_contracts.findings import cautions
from data_contracts.settings import Settings
from data_contracts.settings.file import read_settings
from data_contracts.settings.values import name_key
from pipelines.ingest.site_split import split_by_site
from pipelines.interface import upkeep
from pipelines.interface.site_settings import own_settings, site_configs
from pipelines.outputs import terminal
from pipelines.values import Load, Refusal

_RUN_AGAIN = "The published tables change with the next run."


def _state(load: Load, found: upkeep.Listing) -> str:
    if load.is_undone:
        return "undone"
    kind = {"add": "adds", "snapshot": "snapshot"}.get(load.later_rows, "kept")
    return f"{kind}, other settings" if load.source in found.unreached else kind


def _list(settings: Settings, _: Namespace) -> None:
    found = upkeep.listing(settings)
    rows: list[tuple] = [
        (
            load.source,
            load.file,
            f"{load.loaded_at:%Y-%m-%d %H:%M}" if load.loaded_at else "",
            load.last_day or "",
            f"{load.n:,}",
            f"{found.in_force.get(load.source, 0):,}",
            _state(load, found),
        )
        for load in found.loads
    ]
    for refusal in found.refusals:
        state = "refused, dealt with" if refusal.is_dealt_with else "refused"
        rows.append((refusal.number, refusal.file, refusal.refused_at[:16].replace("T", " "), "", "", "", state))
    header = ["Load", "File", "Came (UTC)", "Ends on", "Rows", "In force", "State"]
    terminal.show_table(header, sorted(rows, key=lambda row: row[0]), left=(1, 2, 3, 6))
    if found.pruned_before:
        terminal.say(f"\nStays that ended before {found.pruned_before} have been pruned.")
    if found.unreached:
        terminal.say(
            "\nToday's settings for reading do not reach some loads. `bedquota store reload FILE` applies them."
        )
    for refusal in found.refusals:
        if not refusal.is_dealt_with:
            terminal.say(f"\nLoad {refusal.number}, {refusal.file}, was refused. {refusal.reason}", "yellow")


def _undo(settings: Settings, arguments: Namespace) -> None:
    undone = upkeep.undo(settings, arguments.load)
    if isinstance(undone, Refusal):
        terminal.say(f"Load {undone.number}, {undone.file}, was refused, and the store will do without it.")
        return
    terminal.say(f"Load {undone.source}, {undone.file}, is taken out, with its {undone.n:,} rows. {_RUN_AGAIN}")
    if undone.loaded_at is None:
        terminal.say(
            "Warning: it was loaded into a store of format 1, which did not keep the rows that it replaced. To get "
            "them back, reload the files before it, or load a full extract.",
            "yellow",
        )


def _reload(settings: Settings, arguments: Namespace) -> None:
    records = upkeep.reload(settings, arguments.extracts, arguments.force)
    for source in records.sources:
        terminal.say(f"{source.fingerprint.file} is in the store as load {source.number}.")
    terminal.show_warnings(cautions(records.findings))
    terminal.say(_RUN_AGAIN)


def _erase(settings: Settings, arguments: Namespace) -> None:
    by_patient = arguments.patient is not None
    column, given = ("patient_id", arguments.patient) if by_patient else ("stay_id", arguments.stay)
    stays, files = upkeep.erase(settings, column, given)
    if not stays:
        raise InputError("The store has no such id. Give it as the extracts write it, leading zeros included.")
    terminal.say(f"{stays:,} {'stay is' if stays == 1 else 'stays are'} erased from {settings.store.path}.")
    terminal.say(f"These extracts held them, and are not touched: {first_few(files, 20)}.")
    terminal.say("A new file that has them would bring them back, so remove them at source too.")


def _prune(settings: Settings, arguments: Namespace) -> None:
    stays = upkeep.prune(settings, arguments.before)
    terminal.say(f"{stays:,} stays that ended before {arguments.before} are deleted from {settings.store.path}.")


_ACTIONS = {"list": _list, "undo": _undo, "reload": _reload, "erase": _erase, "prune": _prune}


def _reload_one_site(shared: Settings, own: Settings, arguments: Namespace) -> None:
    """The files hold every site's rows, and only those of `--site` go into its store."""
    split = split_by_site(arguments.extracts, shared)
    with split.space:
        parts = [files for site, files in split.files.items() if name_key(site) == name_key(arguments.site)]
        if split.unread or not parts:
            raise InputError("\n".join(split.unread) or f"No row is of the site {arguments.site}.")
        _reload(own, Namespace(extracts=parts[0], force=arguments.force))


def _every_store(settings: Settings) -> Iterator[Settings]:
    """Sites that have no settings of their own are known only by their stores' names."""
    own = [own_settings(path.stem, settings, path) for path in site_configs(settings.sites.configs).values()]
    yield from (each for each in own if each.store.path and each.store.path.exists())
    if path := settings.store.path:
        for found in sorted(path.parent.glob(f"{escape(path.stem)}-*{escape(path.suffix)}")):
            # Where a store's name has no suffix, the pattern also matches the files that are kept beside it.
            is_store = not found.name.endswith((".key", ".json", ".wal", ".format-1")) and ".new-" not in found.name
            if is_store and found not in [each.store.path for each in own]:
                yield settings.model_copy(update={"store": settings.store.model_copy(update={"path": found})})


def _stores(settings: Settings, arguments: Namespace) -> list[Settings]:
    """The settings of each store that the action is for. Only `list` and `prune` may be for several."""
    if not settings.sites.are_split:
        if arguments.site:
            raise InputError("The settings have no [sites]. Leave out --site.")
        return [settings]
    if arguments.site:
        config = site_configs(settings.sites.configs).get(name_key(arguments.site))
        return [own_settings(arguments.site, settings, config)]
    if arguments.action in ("undo", "reload", "erase"):
        raise InputError("Each site has a store of its own, and ids of its own. Say which with --site.")
    if not (stores := list(_every_store(settings))):
        raise InputError("No site has a store. Check [store] path, and that its disk is mounted.")
    return stores


def main(arguments: Namespace) -> None:
    settings = read_settings(arguments.config)
    stores = _stores(settings, arguments)
    if arguments.action == "reload" and settings.sites.column:
        _reload_one_site(settings, stores[0], arguments)
        return
    for own in stores:
        if len(stores) > 1:
            terminal.say(f"\n{own.store.path}", "bold")
        _ACTIONS[arguments.action](own, arguments)
