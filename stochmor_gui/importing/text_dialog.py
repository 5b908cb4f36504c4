"""The editor of a model that is written in MATLAB's notation."""

import re

from PySide6.QtGui import QFontDatabase, QKeySequence, QShortcut, QTextCursor
from PySide6.QtWidgets import QPlainTextEdit, QWidget

from stochmor_gui.importing.dialog import AskingDialog
from stochmor_gui.widgets import label, row
from stochmor_gui.widgets.fields import ComboBox

TEMPLATES = {
    "Heat equation with noise": """\
% A rod that is heated at its left end, and loses heat at a random rate.
n = 200;      % points along the rod
k = 1;        % diffusivity
sigma = 0.5;  % strength of the noise

h = 1/(n + 1);
e = ones(n, 1);
A = k/h^2 * spdiags([e -2*e e], -1:1, n, n);
B1 = zeros(n, 1); B1(1) = k/h^2;
C = h*e';     % the mean temperature
N1 = sigma*speye(n);
name = 'Heated rod';
""",
    "Three states": """\
k = 2;
sigma = 0.1;

A = [-1  0  0
      1 -k  0
      0  1 -5];
B1 = [1; 0; 0];
B2 = sigma*B1;  % noise on the input
C = [0 0 1];
""",
    "Chain of masses": """\
% Masses in a row between two walls. A force pushes the first, and the last is watched.
n = 50;
mass = 1;
spring = 100;
damper = 0.5;

e = ones(n, 1);
I = speye(n);
S = spring * spdiags([-e 2*e -e], -1:1, n, n);
A = [0*I, I; -S/mass, -damper/mass*I];
B1 = zeros(2*n, 1); B1(n + 1) = 1/mass;
C = zeros(1, 2*n); C(n) = 1;
name = 'Chain of masses';
""",
}
_EQUATION = "E dx = (A x + B1 u) dt + B2 dM + Σ Nᵢ x dMᵢ and y = C x + D u, in MATLAB's notation. "
_WHOLE = "A and C are needed, with an input or noise. A plain number, as in k = 2, becomes a field."
_OVER = "The model's matrices and its size n are known. Assign those that should change."
_FUNCTIONS = (
    "Functions: eye, speye, zeros, ones, diag, spdiags, kron, blkdiag, linspace, size, inv, and "
    "sin, exp, sqrt and their like. Ctrl+Enter builds the model."
)


class TextDialog(AskingDialog):
    def __init__(self, parent: QWidget, text: str | None = None, *, over: bool = False) -> None:
        """Without a ``text`` it offers the templates. One that is ``over`` a model changes that."""
        title = "New model" if text is None else "Change the matrices" if over else "Edit the model"
        super().__init__(parent, title, "Create" if text is None else "Apply")
        self.editor = QPlainTextEdit(tabChangesFocus=True)
        self.editor.setAccessibleName("Text of the model")
        self.editor.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.editor.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.editor.setPlaceholderText("sigma = 0.1;\nN1 = sigma*speye(n);")
        self.editor.setPlainText(next(iter(TEMPLATES.values())) if text is None else text)
        self.templates = ComboBox()
        self.templates.setAccessibleName("Template")
        self.templates.setMinimumContentsLength(24)
        self.templates.addItems(list(TEMPLATES))
        self.templates.textActivated.connect(self._start_from)
        chooser = QWidget()
        chooser.setLayout(row(label("Start from", wrap=False), self.templates, None))
        about = label(_EQUATION + (_OVER if over else _WHOLE), "quiet")
        self.assemble(about, chooser, self.editor, label(_FUNCTIONS, "hint"))
        chooser.setVisible(text is None)
        QShortcut(QKeySequence("Ctrl+Return"), self).activated.connect(self.ok_button.click)
        self.editor.setFocus()
        self.resize(720, 480)

    def _start_from(self, name: str) -> None:
        """As an edit, so that Undo brings back what was typed."""
        self.editor.selectAll()
        self.editor.insertPlainText(TEMPLATES[name])

    def answer(self) -> str:
        return self.editor.toPlainText()

    def show_error(self, error: Exception) -> None:
        self.problem.set_text(str(error), "error")
        if line := re.match(r"Line (\d+):", str(error)):
            cursor = QTextCursor(self.editor.document().findBlockByNumber(int(line[1]) - 1))
            cursor.movePosition(cursor.MoveOperation.EndOfBlock, cursor.MoveMode.KeepAnchor)
            self.editor.setTextCursor(cursor)
        self.editor.setFocus()
