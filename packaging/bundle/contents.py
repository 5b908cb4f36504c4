"""What stays out of a bundle, and what goes in."""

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

# The others would bring in QML, GTK and networking.
QT_PLUGINS = {
    *("qcocoa", "qwindows", "qxcb", "qoffscreen"),
    *("qwayland", "xdg-shell", "adwaita", "bradient"),
    *("composeplatforminputcontextplugin", "ibusplatforminputcontextplugin", "qxdgdesktopportal"),
    *("qxcb-glx-integration", "qxcb-egl-integration", "qt-plugin-wayland-egl"),
    *("qsvg", "qsvgicon", "qjpeg"),
}

# The Windows app is not frozen: it has all of Python and of the wheels, but for what follows.
QT_MODULES = {"QtCore", "QtGui", "QtOpenGL", "QtOpenGLWidgets", "QtSvg", "QtWidgets"}
UNUSED_ON_WINDOWS = [
    *("distutils", "ensurepip", "idlelib", "lib2to3", "msilib", "test", "turtledemo", "venv"),
    *("_ctypes_test", "_hashlib", "_msi", "_sqlite3", "_test*", "_tkinter", "xxlimited*"),
]
UNUSED_IN_WHEELS = [
    *("bin", "*/tests", "*/include", "joblib/test", "pyqtgraph/examples"),
    *("*.a", "*.c", "*.cmake", "*.exe", "*.h", "*.lib", "*.pxd", "*.pyi", "*.pyx", "*.whl"),
    *("PySide6/doc", "PySide6/glue", "PySide6/lib", "PySide6/metatypes", "PySide6/qml"),
    *("PySide6/resources", "PySide6/scripts", "PySide6/typesystems"),
]

# On Linux, all other libraries are the system's: a bundled libstdc++, GLib or X11 would clash with
# a newer desktop's drivers. These are often absent, or go by other names outside Debian.
CARRIED_LIBRARIES = [
    *("libbz2.*", "libffi.*", "liblzma.*"),
    *("libxcb-cursor.*", "libxcb-icccm.*", "libxcb-image.*", "libxcb-keysyms.*"),
    *("libxcb-render-util.*", "libxcb-util.*"),
]
