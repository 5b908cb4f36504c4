"""What stays out of a bundle."""

UNUSED_MODULES = [
    *("curses", "readline", "setuptools", "sqlite3", "ssl", "_ssl", "tkinter"),
    *("PySide6.QtDBus", "PySide6.QtNetwork", "PySide6.QtTest", "PySide6.QtUiTools"),
    *("scipy.cluster", "scipy.datasets", "scipy.fftpack", "scipy.interpolate", "scipy.ndimage"),
    *("scipy.odr", "scipy.signal", "scipy.stats"),
]

UNUSED_FILES = [
    "*.dist-info/direct_url.json",
    "PySide6/*translations/*",
    "PySide6/opengl32sw.dll",
    "pyqtgraph/icons/peegee/*",
    # Windows has these itself.
    "api-ms-win-*",
    "ucrtbase.dll",
]

# On Linux, all other libraries are the system's: a bundled libstdc++, GLib or X11 would clash with
# a newer desktop's drivers. These are often absent, or go by other names outside Debian.
CARRIED_LIBRARIES = [
    *("libbz2.*", "libffi.*", "liblzma.*"),
    *("libxcb-cursor.*", "libxcb-icccm.*", "libxcb-image.*", "libxcb-keysyms.*"),
    *("libxcb-render-util.*", "libxcb-util.*"),
]
