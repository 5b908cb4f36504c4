"""The usual names of model files. They only filter a dialog: content decides the format."""

_PATTERNS = (
    "*.mat *.npz *.npy *.mtx *.mm *.matrix *.mapping *.hb *.rsa *.rua *.op4 *.csv *.tsv *.txt "
    "*.dat *.A *.B *.C *.D *.E *.K *.M *.lin *.m *.py *.mo *.jl *.sti *.mas *.dof *.inp "
    "*.pch *.pch1 *.bdf *.nas *.cdb *.frd"
)

FILE_FILTER = f"Model files ({_PATTERNS});;All files (*)"
DECK_FILTER = "Decks (*.inp *.bdf *.dat *.nas *.cdb *.frd);;All files (*)"
