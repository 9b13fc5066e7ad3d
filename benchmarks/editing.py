"""What an edit's preview costs, in predictions of the whole data set."""

from benchmarks.common import data_folder, measured_project, report, seconds
from brb_core.data.prepare import prepare_sources
from brb_core.editing.preview import preview
from brb_core.editing.rules import shift
from brb_core.editing.structure import with_expert_rules
from brb_core.services.projects import first_change


def main() -> None:
    source, recipe = measured_project(data_folder(__doc__))
    data, original = prepare_sources([source], recipe), first_change([source], recipe).model
    previous = with_expert_rules(original, shift(original.base, [2], 50))

    def edit_and_preview() -> None:
        preview(
            original,
            previous,
            with_expert_rules(previous, shift(previous.base, [5, 6], 50)),
            0,
            data.validation,
        )

    own, full = seconds(edit_and_preview, 200), seconds(lambda: original.predict(data.rows.X), 200)
    report(
        "An edit and its preview ÷ one full prediction",
        own / full,
        at_most=3,
        detail=f"{1000 * own:.1f} ms, {1000 * full:.1f} ms",
    )


if __name__ == "__main__":
    main()
