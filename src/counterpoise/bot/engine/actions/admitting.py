"""A person's word for values that screening has set aside."""

from collections.abc import Callable

from counterpoise.bot.engine.actions.audit import ActionOutcome, ActionRefused
from counterpoise.market.actions import Admit, AdmittedValue
from counterpoise.market.events import ActionRequested
from counterpoise.market.instants import to_iso


def admitting(
    believe: Callable[[AdmittedValue], bool],
) -> Callable[[Admit, ActionRequested], ActionOutcome]:
    """`believe` says whether that very value was set aside."""

    def admit(action: Admit, _: ActionRequested) -> ActionOutcome:
        admitted = [each for each in action.values if believe(each)]
        if not admitted:
            raise ActionRefused("No such value is set aside. `poise admit` lists those that are.")
        names = ", ".join(sorted({each.series for each in admitted}))
        shown = [f"{each.series} {to_iso(each.start)} = {each.value:g}" for each in admitted]
        message = f"Admitted {len(admitted):,} of {names}."
        return ActionOutcome(message, {"set_aside": shown}, {"admitted": shown})

    return admit
