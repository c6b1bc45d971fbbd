"""The part of a run's report that says which settings held when."""

from collections.abc import Sequence
from typing import Any

from counterpoise.bot.config.changes import SettingChange, show_value
from counterpoise.bot.config.secret_values import NOT_SHOWN, without_secrets
from counterpoise.bot.journal.settings_history import SettingsEra
from counterpoise.bot.reports.page import Section
from counterpoise.bot.reports.result_files import ReportSupplement
from counterpoise.bot.reports.tables import ReportTable
from counterpoise.market.instants import to_iso

_NOTE = (
    "Each value held from its time until that key's next change. The assumptions, and any "
    "backtest beside this run, use the latest settings."
)


def settings_supplement(eras: Sequence[SettingsEra]) -> list[ReportSupplement]:
    changes = [_described(era, change) for era in eras for change in era.changes]
    if not changes:
        return []
    rows = [
        [
            c["at"],
            c["key"],
            show_value(c["before"]),
            show_value(c["after"]),
            c["how"],
            c["by"] or "",
            c["reason"] or "",
        ]
        for c in changes
    ]
    table = ReportTable(["From", "Key", "Was", "Became", "How", "By", "Why"], rows, note=_NOTE)
    return [
        ReportSupplement({"settings_changes": changes}, [Section("Changes of settings", [table])])
    ]


def _described(era: SettingsEra, change: SettingChange) -> dict[str, Any]:
    """A report is passed around, so it gives no address or account."""
    if change.may_be_private:
        change = SettingChange(change.key, NOT_SHOWN, NOT_SHOWN)
    change = SettingChange(change.key, *without_secrets(change.key, [change.before, change.after]))
    return {
        "at": to_iso(era.since),
        **change._asdict(),
        "how": "reload" if era.reload else "restart",
        "by": era.reload and era.reload.by,
        "reason": era.reload and era.reload.reason,
    }
