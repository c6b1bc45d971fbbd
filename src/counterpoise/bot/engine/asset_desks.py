"""An asset's own controller and output model each stop alone, as a desk does, under these names."""

CONTROLLER = "controller"
OUTPUT_MODEL = "output model"
MEANWHILE = {
    CONTROLLER: "The plant follows its schedule",
    OUTPUT_MODEL: "The built-in model takes its place",
}


def desk_of_asset(asset: str, part: str) -> str:
    return f"{part} of {asset or 'the asset'}"


def part_of(desk: str) -> str | None:
    """CONTROLLER or OUTPUT_MODEL, or None for any other desk."""
    part = desk.partition(" of ")[0]
    return part if part in MEANWHILE else None
