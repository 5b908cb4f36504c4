from pathlib import Path

from stochmor_gui.importing.structure_dialog import StructureDialog


def test_the_start_page_opens_a_folder(new_user):
    user = new_user()
    user.click(user.window.start_page.folder_button)
    user.name_files(Path(__file__).parents[2] / "model/structures/shell_export")
    dialog = user.dialog(StructureDialog)
    user.settle()
    assert "Lowest elastic modes" in dialog.survey.text
    dialog.reject()
