"""The status bar: what is running, how long it will take, and the button that cancels it."""

from PySide6.QtWidgets import QProgressBar, QPushButton, QSizePolicy, QStatusBar

from stochmor_gui.jobs import JobRunner
from stochmor_gui.widgets import label


def duration(seconds: float) -> str:
    if seconds < 10:
        return f"{seconds:.2f} s" if seconds < 1 else f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


class ActivityBar(QStatusBar):
    def __init__(self, jobs: JobRunner) -> None:
        super().__init__()
        self.setSizeGripEnabled(False)
        self.setFixedHeight(28)
        self.setContentsMargins(8, 0, 6, 0)
        self._jobs = jobs
        self._message = self._tip = ""
        self.text = label(role="quiet", wrap=False)
        self.text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.remaining = label(role="quiet", wrap=False)
        self.bar = QProgressBar(textVisible=False)
        self.bar.setFixedWidth(200)
        self.cancel_button = QPushButton("Cancel")
        self.cancel_button.setToolTip("Stop, and keep what is done (Esc)")
        self.addPermanentWidget(self.text, 1)
        for widget in (self.remaining, self.bar, self.cancel_button):
            self.addPermanentWidget(widget)
        self.cancel_button.clicked.connect(self.cancel)
        self.messageChanged.connect(self._update)
        jobs.changed.connect(self._update)
        jobs.progressed.connect(self._update)
        self._update()

    def cancel(self) -> None:
        self._jobs.cancel()
        self.say("Cancelled.")

    def say(self, message: str) -> None:
        """Show a message until the next piece of work starts."""
        self._message = message
        self.text.setText(message or self._tip)

    def set_tip(self, tip: str) -> None:
        """What to show when there is nothing else to say."""
        self._tip = tip
        self._update()

    def _update(self) -> None:
        active = self._jobs.active
        self.bar.setVisible(bool(active))
        self.remaining.setVisible(bool(active))
        self.cancel_button.setVisible(any(job.cancellable for job in active))
        if not active:
            self.text.setText(self._message or self.currentMessage() or self._tip)
            return
        self._message = ""
        job = active[0]
        stage = job.progress.stage if job.progress else ""
        self.text.setText(f"{stage or job.title}…")
        fraction = job.progress.fraction if job.progress else None
        # Left to itself the bar repaints at once, and with it all that is due in the window.
        self.bar.setUpdatesEnabled(False)
        self.bar.setMaximum(0 if fraction is None else 1000)
        self.bar.setValue(round(1000 * (fraction or 0)))
        self.bar.setUpdatesEnabled(True)
        left = job.seconds_left
        rounded = "" if left is None else duration(left) if left >= 10 else f"{left + 0.5:.0f} s"
        self.remaining.setText(rounded and f"about {rounded} left")
