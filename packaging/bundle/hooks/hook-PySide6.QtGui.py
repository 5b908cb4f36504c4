"""Only the plug-ins that the window uses. The others would bring in QML, GTK and networking."""

from pathlib import Path

from PyInstaller.utils.hooks.qt import add_qt6_dependencies

PLUGINS = {
    *("qcocoa", "qwindows", "qxcb", "qoffscreen"),
    *("qwayland", "xdg-shell", "adwaita", "bradient"),
    *("composeplatforminputcontextplugin", "ibusplatforminputcontextplugin", "qxdgdesktopportal"),
    *("qsvg", "qsvgicon", "qjpeg"),
}

hiddenimports, plugins, datas = add_qt6_dependencies(__file__)
binaries = [entry for entry in plugins if Path(entry[0]).stem.removeprefix("lib") in PLUGINS]
