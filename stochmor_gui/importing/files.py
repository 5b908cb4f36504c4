"""The usual names of model files. They only filter a dialog: content decides the format."""

_PATTERNS = (
    "*.mat *.npz *.npy *.mtx *.mm *.matrix *.mapping *.hb *.rsa *.rua *.op4 *.csv *.tsv *.txt "
    "*.dat *.A *.B *.C *.D *.E *.K *.M *.lin *.m *.py *.mo *.jl *.sti *.mas *.dof *.inp "
    "*.pch *.bdf *.nas"
)

FILE_FILTER = f"Model files ({_PATTERNS});;All files (*)"
DECK_FILTER = "Abaqus and CalculiX decks (*.inp);;All files (*)"
