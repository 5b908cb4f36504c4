"""Several plots in a grid: all of them where there is room, otherwise a page at a time."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from PySide6.QtCore import QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QResizeEvent, QShowEvent
from PySide6.QtWidgets import QGridLayout, QScrollArea, QSizePolicy, QTabBar, QWidget

from engine.results.charts import Chart
from stochmor_gui import theme
from stochmor_gui.plots.plot import Plot
from stochmor_gui.widgets import column

ROOMY_WIDTH, ROOMY_HEIGHT = 1300, 600
PAUSE_MILLISECONDS = 30


class Board(QWidget):
    """Redraws one plot in each turn of the event loop, so live data never stalls the window."""

    def __init__(
        self,
        figures: Mapping[str, Callable[[], Chart]],
        pages: Mapping[str, Sequence[str]] | None = None,
        *,
        always_paged: bool = False,
    ) -> None:
        super().__init__()
        self.plots = {name: Plot(describe) for name, describe in figures.items()}
        self.tabs = QTabBar(self, expanding=False, usesScrollButtons=False)
        """Chooses the page. The owner of the board gives it a place."""
        self.tabs.hide()
        self._always_paged = always_paged
        self._pages: dict[str, Sequence[str]] = {}
        self._enlarged: str | None = None
        self._arranged: list[str] = []
        self._turn = 0
        # In a low window the plots keep a height that can be read, and the page scrolls.
        page, scroll = QWidget(), QScrollArea(widgetResizable=True)
        scroll.setWidget(page)
        scroll.setFrameShape(QScrollArea.Shape.NoFrame)
        scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        scroll.setMinimumSize(200, 140)
        self.setLayout(column(scroll))
        self._grid = QGridLayout(page)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(8)
        self._timer = QTimer(self, interval=PAUSE_MILLISECONDS, singleShot=True)
        self._timer.timeout.connect(self._redraw_next)
        for name, plot in self.plots.items():
            plot.setParent(page)
            plot.neighbours = lambda: self.visible_plots
            plot.hide()
            plot.enlarge_toggled.connect(partial(self._toggle, name))
            plot.restyled.connect(self._wake)
        self.tabs.currentChanged.connect(lambda: self._toggle(None))
        self.set_pages(pages or {})

    def set_pages(self, pages: Mapping[str, Sequence[str]]) -> None:
        """Once there are pages, a plot that is on none of them is never shown."""
        if pages != self._pages:
            self._pages = dict(pages)
            with QSignalBlocker(self.tabs):
                while self.tabs.count():
                    self.tabs.removeTab(0)
                for title in pages:
                    self.tabs.addTab(title)
            if self.isVisible():
                self._toggle(None)

    @property
    def visible_plots(self) -> list[Plot]:
        return [self.plots[name] for name in self._arranged]

    @property
    def settled(self) -> bool:
        canvases = (plot.canvas for plot in self.visible_plots if plot.canvas)
        return not (self._behind or any(canvas.waiting for canvas in canvases))

    @property
    def _behind(self) -> bool:
        return self.isVisible() and any(plot.outdated for plot in self.visible_plots)

    def refresh(self, *names: str) -> None:
        """Have these plots, or all, ask for their figures again once they are seen."""
        for name in names or self.plots:
            self.plots[name].outdated = True
        self._wake()

    def refresh_blank(self) -> None:
        """Bring the texts of the empty plots up to date."""
        for name, plot in self.plots.items():
            if plot.blank:
                self.refresh(name)

    def start_over(self, *names: str) -> None:
        """Refresh for other data, which the user's zoom would not suit."""
        for name in names or self.plots:
            if (canvas := self.plots[name].canvas) is not None:
                canvas.zoomed = False
        self.refresh(*names)

    def reveal(self, name: str) -> None:
        """Turn to a page that shows this plot."""
        if name not in self._arranged:
            pages = [i for i, names in enumerate(self._pages.values()) if name in names]
            self.tabs.setCurrentIndex(pages[0] if pages else 0)
            self._toggle(None)

    def _toggle(self, name: str | None) -> None:
        self._enlarged = None if name == self._enlarged else name
        for other, plot in self.plots.items():
            plot.enlarge_button.setIcon(
                theme.icon("shrink" if other == self._enlarged else "enlarge")
            )
        self._arrange()

    def _arrange(self) -> None:
        # The window's height decides, because showing the tabs changes the board's own.
        roomy = self.width() >= ROOMY_WIDTH and self.window().height() >= ROOMY_HEIGHT + 300
        pages = list(self._pages.values()) or [list(self.plots)]
        paged = len(pages) > 1 and (self._always_paged or not roomy)
        self.tabs.setVisible(paged)
        on_any = [name for name in self.plots if any(name in page for page in pages)]
        names = pages[self.tabs.currentIndex()] if paged else on_any if pages[1:] else pages[0]
        names = list(names) if self._enlarged is None else [self._enlarged]
        if names == self._arranged:
            return
        self._arranged = names
        columns = 1 if len(names) == 1 else 2 if len(names) <= 4 else 3
        for name, plot in self.plots.items():
            self._grid.removeWidget(plot)
            if name in names:
                line, place = divmod(names.index(name), columns)
                span = columns - place if name == names[-1] else 1
                self._grid.addWidget(plot, line, place, 1, span)
            plot.setVisible(name in names)
        self._wake()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def showEvent(self, event: QShowEvent) -> None:
        self._arrange()
        self._wake()

    def _wake(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _redraw_next(self) -> None:
        if not self._behind:
            return
        plots = self.visible_plots
        while not plots[self._turn % len(plots)].outdated:
            self._turn += 1
        plot = plots[self._turn % len(plots)]
        try:
            if not plot.make_canvas():
                self._turn += 1
                plot.redraw()
        finally:
            self._timer.start()
